;;; entry: f
;;; static: s=1
;;; eval: (case-entry #t #t 3 (lambda (p) (p 1)))
;;; eval: (case-entry #t #f 3 (lambda (p) (p 7)))
;;; eval: (case-entry #f #f 3 (lambda (p) (p 1)))
(import (scheme base) (scheme write))

;; The candidates of a choice are made inside the arm that the choice leaves.
(define (loop g n acc) (if (= n 0) acc (loop g (- n 1) (g acc))))
(define (f s a b n k)
  (let ((p (if a (let ((g (lambda (x) (+ x 1))) (h (lambda (x) (* x 2))))
                   (display (loop g n 1)) (display (loop h n 1)) (let ((r (if b g h))) (newline) r))
               -)))
    (display (p 5))
    (k p)))
