;;; entry: main
;;; static: plan=(peek (bump 0) peek (swap) (twice (bump 1)) peek (undo 0) (hand-over) peek (count) peek)
;;; call: 0 5
;;; call: 3 2
;;; call: 7 7
;;; call: -4 9
(import (scheme base))

;; Each step has a dynamic test, and so is a residual function. Some only read the caller's vector and the
;; global, some write one field, and some write only after a tail call or on one path.
(define total 0)

(define (step action state)
  (define (get at) (vector-ref state at))
  (case (if (pair? action) (car action) action)
    ((peek) (if (< (get 0) (get 1)) (+ total (get 0)) (- total (get 1))))
    ((bump) (when (odd? (get 1)) (vector-set! state (cadr action) (+ (get 0) 1))) 1)
    ((swap) (if (> (get 0) 2) (let ((first (get 0))) (vector-set! state 0 (get 1)) (vector-set! state 1 first) 2) 3))
    ((twice) (if (zero? (get 0)) 4 (begin (step (cadr action) state) (step (cadr action) state))))
    ((undo)
     (let ((old (get (cadr action))))
       (vector-set! state (cadr action) (* old 2))
       (if (> old 3) (restore state (cadr action) old) 5)))
    ((hand-over) (if (even? (get 0)) (step '(bump 0) state) (step '(count) state)))
    (else (when (> (get 1) 4) (set! total (+ total (get 0)))) 6)))

(define (restore state at old)
  (if (> old 6) (begin (vector-set! state at old) 7) 8))

(define (main plan x y)
  (let ((state (vector x y)))
    (set! total y)
    (let loop ((plan plan) (seen '()))
      (if (null? plan)
          (list (reverse seen) (vector-ref state 0) (vector-ref state 1) total)
          (loop (cdr plan) (cons (step (car plan) state) seen))))))
