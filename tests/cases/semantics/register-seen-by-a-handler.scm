;;; entry: f
;;; static: s=1
;;; eval: (case-entry 1)
(import (scheme base) (scheme write))

;; A handler changes an object that it finds in a global.
(define g #f)
(define (f s k) (let* ((p (cons 1 2))) (guard (c (#t (set-car! g 5))) (set! g p) (car k) (set! g #f)) (car p)))
