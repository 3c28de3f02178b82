;;; entry: run
;;; static: program=(m:begin
;;;   (m:define counter (m:lambda () (m:let n 0 (m:lambda () (m:begin (m:set! n (m:+ n 1)) n)))))
;;;   (m:define fact (m:lambda (k) (m:if (m:< k 1) 1 (m:* k (fact (m:+ k -1))))))
;;;   (m:define tick (counter))
;;;   (m:define repeat (m:lambda (i f) (m:if (m:< i 1) 0 (m:begin (f) (repeat (m:+ i -1) f)))))
;;;   (repeat input tick)
;;;   (m:+ (tick) (fact input)))
;;; call: 5
;;; call: 0
;;; gone: m:begin m:define m:lambda m:let m:set! m:if m:+ m:< assq
(import (scheme base) (scheme cxr))

;; The textbook evaluator: frames that `define` extends in place, and procedures as tagged lists.
(define (make-frame names vals) (list (map cons names vals)))
(define (find name env)
  (cond ((null? env) (error "unbound variable" name))
        ((assq name (caar env)))
        (else (find name (cdr env)))))
(define (define! name value env) (set-car! (car env) (cons (cons name value) (caar env))))
(define (ev-sequence es env)
  (if (null? (cdr es)) (ev (car es) env) (begin (ev (car es) env) (ev-sequence (cdr es) env))))
(define (ev e env)
  (cond ((number? e) e)
        ((symbol? e) (cdr (find e env)))
        (else
         (case (car e)
           ((m:begin) (ev-sequence (cdr e) env))
           ((m:define) (define! (cadr e) (ev (caddr e) env) env))
           ((m:set!) (set-cdr! (find (cadr e) env) (ev (caddr e) env)))
           ((m:lambda) (list 'procedure (cadr e) (cddr e) env))
           ((m:let) (ev (cadddr e) (cons (make-frame (list (cadr e)) (list (ev (caddr e) env))) env)))
           ((m:if) (if (ev (cadr e) env) (ev (caddr e) env) (ev (cadddr e) env)))
           (else (let ((f (ev (car e) env))) (invoke f (map (lambda (a) (ev a env)) (cdr e)))))))))
(define (invoke f args)
  (cond ((and (pair? f) (eq? (car f) 'primitive)) (apply (cadr f) args))
        ((and (pair? f) (eq? (car f) 'procedure))
         (ev-sequence (caddr f) (cons (make-frame (cadr f) args) (cadddr f))))
        (else (error "not a procedure" f))))
(define (run program input)
  (ev program (list (make-frame '(input m:+ m:* m:<)
                                (list input (list 'primitive +) (list 'primitive *) (list 'primitive <))))))
