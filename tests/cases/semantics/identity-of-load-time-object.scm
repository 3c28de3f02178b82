;;; entry: f
;;; static: s=1
;;; call: 0
;;; call: 2
(import (scheme base))

;; An object that only the heap reaches is loaded twice.
(define v (make-vector 100000 (list 'a 'b)))
(define (loop i a) (if (> i 0) (loop (- i 1) a) (eq? a (vector-ref v 1))))
(define (f s n) (loop n (vector-ref v 0)))
