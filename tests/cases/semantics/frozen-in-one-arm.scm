;;; entry: f
;;; static: s=1
;;; eval: (case-entry #t 0)
(import (scheme base) (scheme write))

;; A vector is passed through a call in each arm, and written after the join.
(define (pick v n) (if (= n 0) v (let ((u (make-vector 130 1))) (lp u n) u)))
(define (lp l n) (if (= n 0) 0 (lp l (- n 1))))
(define (f s d n) (let* ((v (make-vector 130 0)) (w (if d (pick v n) (pick v 1)))) (vector-set! v 0 3) (vector-ref w 0)))
