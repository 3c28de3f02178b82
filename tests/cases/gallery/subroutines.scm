;;; entry: run
;;; static: code=#((u:call 2) (u:halt) (u:dup) (u:push 2) (u:less) (u:jz 7) (u:ret)
;;;   (u:dup) (u:push -1) (u:add) (u:call 2) (u:swap) (u:push -2) (u:add) (u:call 2) (u:add) (u:ret))
;;; call: 10
;;; call: 1
;;; gone: u:call u:halt u:dup u:push u:less u:jz u:ret u:add u:swap
(import (scheme base) (scheme cxr))

;; Recursion makes both stacks dynamic, but a return address is still one of a few.
(define (run code input)
  (let loop ((pc 0) (stack (list input)) (returns '()))
    (let ((i (vector-ref code pc)))
      (define (next stack) (loop (+ pc 1) stack returns))
      (case (car i)
        ((u:push) (next (cons (cadr i) stack)))
        ((u:dup) (next (cons (car stack) stack)))
        ((u:swap) (next (cons (cadr stack) (cons (car stack) (cddr stack)))))
        ((u:add) (next (cons (+ (cadr stack) (car stack)) (cddr stack))))
        ((u:less) (next (cons (< (cadr stack) (car stack)) (cddr stack))))
        ((u:jz) (if (car stack) (next (cdr stack)) (loop (cadr i) (cdr stack) returns)))
        ((u:call) (loop (cadr i) stack (cons (+ pc 1) returns)))
        ((u:ret) (loop (car returns) stack (cdr returns)))
        ((u:halt) (car stack))))))
