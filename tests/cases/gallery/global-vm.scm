;;; entry: run
;;; static: program=#((g:push 0) (g:store 1) (g:load 0) (g:jz 14) (g:load 1) (g:load 0) (g:add) (g:store 1)
;;;   (g:load 0) (g:push -1) (g:add) (g:store 0) (g:jump 2) (g:halt) (g:load 1) (g:halt))
;;; call: 10
;;; call: 0
;;; gone: g:push g:store g:load g:jz g:add g:jump g:halt cons car cdr
(import (scheme base))

;; The machine's whole state is in global variables.
(define code #f)
(define pc 0)
(define stack '())
(define running #f)
(define memory (make-vector 4 0))
(define (push! x) (set! stack (cons x stack)))
(define (pop!) (let ((x (car stack))) (set! stack (cdr stack)) x))
(define (step!)
  (let ((i (vector-ref code pc)))
    (set! pc (+ pc 1))
    (case (car i)
      ((g:push) (push! (cadr i)))
      ((g:load) (push! (vector-ref memory (cadr i))))
      ((g:store) (vector-set! memory (cadr i) (pop!)))
      ((g:add) (let* ((b (pop!)) (a (pop!))) (push! (+ a b))))
      ((g:jump) (set! pc (cadr i)))
      ((g:jz) (when (zero? (pop!)) (set! pc (cadr i))))
      ((g:halt) (set! running #f))
      (else (error "bad instruction" i)))))
(define (run program input)
  (set! code program) (set! pc 0) (set! stack '()) (set! running #t)
  (vector-set! memory 0 input)
  (let loop () (when running (step!) (loop)))
  (pop!))
