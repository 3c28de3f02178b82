;;; entry: f
;;; static: n=5
;;; call: 0 #t
;;; call: 1 #t
;;; call: 2 #f
;;; call: 3 #f
(import (scheme base))

;; A value has another structure on each path. It keeps its identity, and so does the state that it holds.
(define (pick d cell old n)
  (case d
    ((0) (list 'add cell n))
    ((1) (lambda () (set-car! cell (+ (car cell) n))))
    ((2) old)
    (else #f)))
(define (f d keep? n)
  (let* ((cell (list d))
         (old (list 'old (vector d)))
         (value (pick d cell old n))
         (kept (vector (and keep? value))))
    (cond ((procedure? value) (value))
          ((and value (eq? (car value) 'add)) (set-car! (cadr value) 'written)))
    (list (car cell) (eq? value old) (eq? (vector-ref kept 0) value))))
