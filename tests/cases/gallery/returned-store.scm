;;; entry: run
;;; static: program=(v:seq (v:set a 0) (v:set b 1)
;;;   (v:while (v:< 0 n) (v:seq (v:if (v:< a b) (v:set a (v:+ a b)) (v:set b (v:+ a b))) (v:set n (v:+ n -1)))))
;;; static: initial=((a . 0) (b . 0))
;;; call: 10
;;; call: 0
;;; gone: v:seq v:set v:while v:if v:+ v:< assq eq?
(import (scheme base) (scheme cxr))

;; The first store is static input, the last is the result, and an error shows it.
(define (put store name value)
  (map (lambda (entry) (if (eq? (car entry) name) (cons name value) entry)) store))
(define (ev e store)
  (cond ((number? e) e)
        ((symbol? e) (let ((v (cdr (assq e store)))) (if (number? v) v (error "not a number" e store))))
        (else (let* ((a (ev (cadr e) store)) (b (ev (caddr e) store))) (if (eq? (car e) 'v:+) (+ a b) (< a b))))))
(define (exec s store)
  (case (car s)
    ((v:set) (put store (cadr s) (ev (caddr s) store)))
    ((v:seq) (if (null? (cdr s)) store (exec (cons 'v:seq (cddr s)) (exec (cadr s) store))))
    ((v:if) (exec (if (ev (cadr s) store) (caddr s) (cadddr s)) store))
    ((v:while) (if (ev (cadr s) store) (exec s (exec (caddr s) store)) store))))
(define (run program initial n) (exec program (cons (cons 'n n) initial)))
