;;; entry: run
;;; static: program=(c:let square (c:* x x) (c:+ square (c:* square x)))
;;; call: 10
;;; call: -3
;;; gone: c:let c:+ c:* assq
(import (scheme base) (scheme cxr))

;; Idiom: every variable is tested for a private record type, which the input, made outside, can never have.
(define-record-type <alias> (alias expression scope) alias?
  (expression expression) (scope scope))

(define (settle v)
  (if (alias? v) (value-of (expression v) (scope v)) v))

(define (value-of e env)
  (cond ((number? e) e)
        ((symbol? e) (settle (cdr (assq e env))))
        (else
         (case (car e)
           ((c:let) (value-of (cadddr e) (cons (cons (cadr e) (alias (caddr e) env)) env)))
           ((c:+) (+ (value-of (cadr e) env) (value-of (caddr e) env)))
           ((c:*) (* (value-of (cadr e) env) (value-of (caddr e) env)))))))

(define (run program input)
  (value-of program (list (cons 'x input))))
