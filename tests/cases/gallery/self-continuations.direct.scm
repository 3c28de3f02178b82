(import (scheme base))

(define (paths n k)
  (if (< n 2) (k 1) (paths (- n 1) (lambda (a) (paths (- n 2) (lambda (b) (k (+ a b))))))))
(define (main n) (paths n (lambda (count) count)))
(define (run n) (main n))
