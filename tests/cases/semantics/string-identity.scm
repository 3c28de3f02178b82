;;; entry: f
;;; static: s=1
;;; eval: (case-entry 1)
(import (scheme base) (scheme write))

;; A string keeps its identity through a residual function.
(define (id x n) (if (= n 0) x (id x (- n 1))))
(define (f s n) (let* ((a (string #\b))) (if (eq? (id a n) a) 1 2)))

