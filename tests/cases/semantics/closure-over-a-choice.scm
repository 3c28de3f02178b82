;;; entry: f
;;; static: s=1
;;; eval: (case-entry #t 3)
;;; eval: (case-entry #f 3)
(import (scheme base) (scheme write))

;; A closure holds a choice, so it is static data on each path but not the same data.
(define (loop g n acc) (if (= n 0) acc (loop g (- n 1) (g acc))))
(define (f s d n)
  (let* ((op (if d + -)) (g (lambda (a) (op a 1))) (start (op 10 s)))
    (loop g n start)))
