;;; entry: f
;;; static: step=2
;;; eval: (case-entry 3 (lambda (bump) (bump)))
;;; eval: (case-entry 0 (lambda (bump) (case-entry 1 (lambda (bump) 0))))
;;; eval: (case-entry 'fails (lambda (bump) 0))
;;; eval: (case-entry 1 (lambda (bump) (bump) (bump)))
(import (scheme base))

;; Globals outlive a call that fails, and change in callbacks and in nested calls of the entry.
(define total 0)
(define mode 'idle)
(define log (vector '() 0))
(define table (list 1 2))
(define current #f)
(define (bump) (set! total (+ total 100)) (set! mode 'bumped))
(define (f d callback step)
  (let ((before (list mode total (and current (car current)) (car table))))
    (when current (set-car! current (+ (car current) 1)))
    (set! current table)
    (set! mode 'busy)
    (vector-set! log 0 (cons step (vector-ref log 0)))
    (do ((i 0 (+ i 1))) ((>= i d)) (set! total (+ total step)))
    (callback bump)
    (list before mode total (length (vector-ref log 0)) (car table))))
