;;; entry: f
;;; static: s=(a b)
;;; eval: (let ((both (map case-entry '(0 1)))) (eq? (car both) (cadr both)))
(import (scheme base))

;; Each call makes a closure of its own, and the caller compares two of them.
(define (f s n) (lambda (x) s))
