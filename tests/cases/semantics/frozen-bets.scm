;;; entry: f
;;; static: n=2
;;; eval: (case-entry (lambda (p) (set-car! p 'changed)) 0)
;;; eval: (let ((get (case-entry #f 1))) (set-car! (get #t) 'changed) (get #f))
;;; eval: (case-entry (lambda (thunk) (set-car! (thunk) 'changed)) 2)
;;; eval: (case-entry (lambda (p) (set-car! p 'changed)) 3)
(import (scheme base))

;; The program writes no pair, but its caller does: directly, through a closure, and after a tail call.
(define (hand-over k p d) (if (> d 0) (hand-over k p (- d 1)) (k p)))
(define (f k d n)
  (case d
    ((0) (let ((p (list n))) (k p) (car p)))
    ((1) (let ((p (list n))) (lambda (whole?) (if whole? p (car p)))))
    ((2) (let ((p (list n))) (k (lambda () p)) (car p)))
    (else (let ((p (list n))) (hand-over k p d) (car p)))))
