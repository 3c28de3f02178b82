;;; The numeric procedures that give several values, and the other names of numeric primitives.

(define (floor/ n d)
  (values (floor-quotient n d) (modulo n d)))

(define (truncate/ n d)
  (values (quotient n d) (remainder n d)))

(define (exact-integer-sqrt n)
  (let ((root (%exact-integer-sqrt n)))
    (values root (- n (* root root)))))

(define (floor-remainder n d) (modulo n d))

(define (truncate-quotient n d) (quotient n d))

(define (truncate-remainder n d) (remainder n d))

(define (exact->inexact z) (inexact z))

(define (inexact->exact z) (exact z))
