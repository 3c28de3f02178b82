;;; entry: run
;;; static: program=((define (ack m n)
;;;     (cond ((= m 0) (+ n 1)) ((= n 0) (ack (- m 1) 1)) (else (ack (- m 1) (ack m (- n 1))))))
;;;   (define (main n) (ack 3 n)))
;;; call: 3
;;; call: 1
;;; bench: 10
;;; gone: assq symbol? eq?
(import (scheme base) (scheme cxr))

;; An interpreter for a higher-order subset of Scheme, written in that subset.
(define (run program input) ((global 'main program) input))

(define (global name program)
  (let ((definition (find-definition name program)))
    (if definition (make-procedure (cdadr definition) (caddr definition) '() program) (primitive name))))
(define (find-definition name definitions)
  (cond ((null? definitions) #f)
        ((eq? name (caadr (car definitions))) (car definitions))
        (else (find-definition name (cdr definitions)))))
(define (primitive name)
  (cdr (assq name (list (cons '+ +) (cons '- -) (cons '* *) (cons '= =) (cons '< <) (cons 'remainder remainder)
                        (cons 'cons cons) (cons 'car car) (cons 'cdr cdr) (cons 'list list) (cons 'not not)
                        (cons 'cadr cadr) (cons 'caddr caddr) (cons 'cadddr cadddr) (cons 'caadr caadr)
                        (cons 'cdadr cdadr) (cons 'null? null?) (cons 'pair? pair?) (cons 'symbol? symbol?)
                        (cons 'eq? eq?) (cons 'assq assq) (cons 'map map) (cons 'apply apply)))))

(define (make-procedure params body env program) (lambda args (ev body (bind params args env) program)))
(define (bind params args env)
  (cond ((null? params) env)
        ((symbol? params) (cons (cons params args) env))
        (else (cons (cons (car params) (car args)) (bind (cdr params) (cdr args) env)))))

(define (ev e env program)
  (cond ((symbol? e) (let ((binding (assq e env))) (if binding (cdr binding) (global e program))))
        ((not (pair? e)) e)
        ((eq? (car e) 'quote) (cadr e))
        ((eq? (car e) 'if) (if (ev (cadr e) env program) (ev (caddr e) env program) (ev (cadddr e) env program)))
        ((eq? (car e) 'cond) (ev-cond (cdr e) env program))
        ((eq? (car e) 'lambda) (make-procedure (cadr e) (caddr e) env program))
        ((eq? (car e) 'let)
         (ev (caddr e) (bind (map car (cadr e)) (ev-list (map cadr (cadr e)) env program) env) program))
        (else (let ((f (ev (car e) env program))) (apply f (ev-list (cdr e) env program))))))
(define (ev-cond clauses env program)
  (if (if (eq? (car (car clauses)) 'else) #t (ev (car (car clauses)) env program))
      (ev (cadr (car clauses)) env program)
      (ev-cond (cdr clauses) env program)))
(define (ev-list es env program)
  (if (null? es) '() (let ((v (ev (car es) env program))) (cons v (ev-list (cdr es) env program)))))
