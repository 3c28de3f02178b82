;;; entry: f
;;; static: s=1
;;; call: 1
(import (scheme base))

;; An object comes back from the heap and meets itself, passed as an argument.
(define (f s n)
  (let* ((o (list 'a n)) (v (make-vector n o)))
    (define (inner i a b) (if (> i 0) (inner (- i 1) a b) (eq? a b)))
    (define (outer i a) (if (> i 0) (outer (- i 1) a) (inner n a (vector-ref v 0))))
    (outer n o)))
