;;; entry: f
;;; static: s=1
;;; eval: (case-entry 0 1)
;;; eval: (case-entry 1 9)
(import (scheme base) (scheme write))

;; An error leaves an object in a global, where a later call changes it under a closure.
(define g #f) (define h #f)
(define (f s op x)
  (case op
   ((0) (let ((p (cons 1 2))) (set! g p) (set! h (lambda () (car p))) (car x) (set! g #f) (set! h #f) 0))
   (else (set-car! g x) (h))))
