;;; entry: f
;;; static: s=1
;;; call: 1
(import (scheme base))

;; Two calls return the same object from the heap.
(define (f s n)
  (let ((v (make-vector n (list 'a 'b))))
    (define (find i p) (if (> i 0) (find (- i 1) p) (vector-ref v 0)))
    (let* ((a (find n (list n))) (b (find (+ n 1) (list n)))) (eq? a b))))
