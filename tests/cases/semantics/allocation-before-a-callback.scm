;;; entry: f
;;; static: s=1
;;; eval: (let ((kk #f) (o '())) (let ((r (case-entry (lambda () (call/cc (lambda (c) (set! kk c) #t)))))) (set! o (cons r o)) (if (null? (cdr o)) (kk #t) o)))
(import (scheme base) (scheme write))

;; The caller's procedure returns twice, and the variable is still made once.
(define (f s k) (let ((n 0)) (if (k) (begin (set! n (+ n 1)) n) 0)))
