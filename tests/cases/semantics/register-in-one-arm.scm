;;; entry: f
;;; static: s=90
;;; eval: (case-entry #t 2)
(import (scheme base) (scheme write))

;; State that a long chain of closures holds escapes in one arm only.
(define (chain n c) (if (= n 0) (lambda (x) (c x)) (let ((r (chain (- n 1) c))) (lambda (x) (r (+ x 1))))))
(define (loop g n acc) (if (= n 0) acc (loop g (- n 1) (g acc))))
(define (mk d) (if d (display 1) (display 2)) (let ((c (vector 0))) (cons (lambda (x) (vector-set! c 0 (+ (vector-ref c 0) x)) (vector-ref c 0)) (lambda (x) (vector-set! c 0 x)))))
(define (f s d n)
  (let* ((m (mk d)) (g (chain s (car m)))
         (p (if (> n 0) (begin (loop g n 0) (make-parameter 0 (car m))) (make-parameter 0))))
    ((cdr m) 5)
    (parameterize ((p 10)) 0)
    ((car m) 1)))
