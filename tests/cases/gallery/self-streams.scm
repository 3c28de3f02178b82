;;; source: self-interpreter.inc
;;; entry: run
;;; static: program=((define (from n) (cons n (lambda () (from (+ n 1)))))
;;;   (define (without p s)
;;;     (if (= (remainder (car s) p) 0) (without p ((cdr s))) (cons (car s) (lambda () (without p ((cdr s)))))))
;;;   (define (sieve s) (cons (car s) (lambda () (sieve (without (car s) ((cdr s)))))))
;;;   (define (nth s n) (if (= n 0) (car s) (nth ((cdr s)) (- n 1))))
;;;   (define (main n) (nth (sieve (from 2)) n)))
;;; call: 10
;;; call: 1
;;; bench: 2500
;;; gone: assq symbol? eq?
