;;; entry: run
;;; static: program=((i:stop-if-zero) (i:add) (i:dec) (i:jump 0))
;;; call: 10
;;; call: 0
;;; gone: i:add i:dec i:jump i:stop-if-zero
(import (scheme base))

;; Idiom: a second pass stores each instruction's action beside its text with set-cdr!, and a variable points at the next.
(define (run program input)
  (let* ((steps (map list program))
         (next steps)
         (counter input)
         (total 0))
    (define (advance!) (set! next (cdr next)))
    (define (action text)
      (case (car text)
        ((i:add) (lambda () (set! total (+ total counter)) (advance!)))
        ((i:dec) (lambda () (set! counter (- counter 1)) (advance!)))
        ((i:jump) (let ((target (list-tail steps (cadr text)))) (lambda () (set! next target))))
        ((i:stop-if-zero) (lambda () (if (zero? counter) (set! next '()) (advance!))))))
    (for-each (lambda (step) (set-cdr! step (action (car step)))) steps)
    (do () ((null? next) total)
      ((cdar next)))))
