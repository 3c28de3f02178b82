;;; entry: run
;;; static: program=((main (c:apply (c:call chain x) 0))
;;;   (chain (c:let inner (c:if (c:zero x) 0 (c:call chain (c:+ x -1)))
;;;     (c:fn y (c:if (c:zero x) y (c:+ x (c:apply inner y)))))))
;;; call: 10
;;; call: 0
;;; gone: c:if c:call c:fn c:let c:+ c:zero c:apply assq
(import (scheme base) (scheme cxr))

;; Idiom: a function value is a record of parameter, body and scope, and the program nests them to an unknown depth.
(define-record-type <function> (function parameter body scope) function?
  (parameter parameter) (body body) (scope scope))

(define (run program input)
  (define (enter name x) (value-of (cadr (assq name program)) (list (cons 'x x))))
  (define (value-of e env)
    (define (sub n) (value-of (list-ref e n) env))
    (cond ((number? e) e)
          ((symbol? e) (cdr (assq e env)))
          (else
           (case (car e)
             ((c:fn) (function (cadr e) (caddr e) env))
             ((c:let) (value-of (cadddr e) (cons (cons (cadr e) (sub 2)) env)))
             ((c:if) (if (sub 1) (sub 2) (sub 3)))
             ((c:zero) (zero? (sub 1)))
             ((c:+) (+ (sub 1) (sub 2)))
             ((c:call) (enter (cadr e) (sub 2)))
             ((c:apply) (let* ((f (sub 1)) (v (sub 2)))
                          (value-of (body f) (cons (cons (parameter f) v) (scope f)))))))))
  (enter 'main input))
