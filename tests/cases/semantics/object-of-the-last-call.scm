;;; entry: f
;;; static: s=1
;;; call: 1
;;; call: 1
(import (scheme base))

;; An object that an earlier call stored looks just like this call's.
(define keep (make-vector 100000 #f))
(define (same? i a b) (if (> i 0) (same? (- i 1) a b) (eq? a b)))
(define (f s n)
  (let* ((o (list 'a 'b)) (old (vector-ref keep 0)))
    (vector-set! keep 0 o)
    (and (pair? old) (begin (car old) (same? n old o)))))
