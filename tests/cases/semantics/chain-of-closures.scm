;;; entry: f
;;; static: s=60
;;; eval: (let ((a (case-entry 2)) (b (case-entry 5))) (let* ((x (a 1)) (y (b 1)) (z (a 1))) (list x y z)))
(import (scheme base) (scheme write))

;; A long chain of closures over one assigned variable escapes, after it has been called.
(define (chain n c) (if (= n 0) (lambda (x) (c x)) (let ((r (chain (- n 1) c))) (lambda (x) (r (+ x 1))))))
(define (loop g n acc) (if (= n 0) acc (loop g (- n 1) (g acc))))
(define (f s n)
  (let* ((c 0) (inc (lambda (x) (set! c (+ c 1)) c)) (g (chain s inc)))
    (loop g n 0) (lambda (m) (loop g m 0) c)))
