(import (scheme base))

(define (from n) (cons n (lambda () (from (+ n 1)))))
(define (without p s)
  (if (= (remainder (car s) p) 0) (without p ((cdr s))) (cons (car s) (lambda () (without p ((cdr s)))))))
(define (sieve s) (cons (car s) (lambda () (sieve (without (car s) ((cdr s)))))))
(define (nth s n) (if (= n 0) (car s) (nth ((cdr s)) (- n 1))))
(define (main n) (nth (sieve (from 2)) n))
(define (run n) (main n))
