;;; entry: run
;;; static: program=(p:add (p:mul x x) (p:add x 1))
;;; call: 5
;;; call: -2
;;; gone: cdr assq
(import (scheme base))

;; Idiom: built-ins sit in the same assignable cells as user variables, filled at load time; this program assigns none.
(define cells '())
(define (cell name)
  (or (assq name cells)
      (let ((fresh (cons name #f)))
        (set! cells (cons fresh cells))
        fresh)))
(define (install! name value) (set-cdr! (cell name) value))
(install! 'p:add +)
(install! 'p:mul *)

(define (translate e)
  (cond ((number? e) (lambda (x) e))
        ((eq? e 'x) (lambda (x) x))
        ((eq? (car e) 'p:set)
         (let ((place (cell (cadr e))) (value (translate (list-ref e 2))))
           (lambda (x) (set-cdr! place (value x)))))
        (else
         (let ((place (cell (car e))) (a (translate (cadr e))) (b (translate (list-ref e 2))))
           (lambda (x) ((cdr place) (a x) (b x)))))))

(define (run program input) ((translate program) input))
