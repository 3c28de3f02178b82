;;; entry: f
;;; static: s=1
;;; call: 0
(import (scheme base))

;; The standard `call/cc` is mentioned only before the program's own definition of that name.
(define old call/cc)
(define (call/cc receiver) (old receiver))
(define again #f)
(define thunks '())
(begin
  (define x (call/cc (lambda (k) (set! again k) 0)))
  (set! thunks (cons (lambda () x) thunks))
  (if (< x 2) (again (+ x 1))))

(define (f s d)
  (list s d (map (lambda (thunk) (thunk)) thunks)))
