;;; entry: run
;;; static: code=#((OP_LOADK 1 0) (OP_LOADK 2 1) (OP_NEWARRAY 3)
;;;   (OP_JMPGE 1 0 7) (OP_SET 3 1 1) (OP_ADD 1 1 2) (OP_JMP 3)
;;;   (OP_LOADK 1 0) (OP_LOADK 4 0)
;;;   (OP_JMPGE 1 0 14) (OP_GET 5 3 1) (OP_ADD 4 4 5) (OP_ADD 1 1 2) (OP_JMP 9) (OP_RETURN 4))
;;; call: 0
;;; call: 100
;;; bench: 5000000
;;; gone: OP_ADD OP_SET OP_GET OP_JMPGE
;;; max-tokens: 600
;;; stays: the dispatch on instructions is left in the loop
;;; slow: yes
(import (scheme base) (scheme cxr))

;; Idiom: a guest loop from a constant up to the input fills an array that doubles when it is full.
(define-record-type array (make-array items count) array?
  (items array-items set-array-items!) (count array-count set-array-count!))

(define (array-set! a i v)
  (when (= i (array-count a))
    (when (= i (vector-length (array-items a)))
      (let ((bigger (make-vector (* 2 i) 'nil)))
        (vector-copy! bigger 0 (array-items a))
        (set-array-items! a bigger)))
    (set-array-count! a (+ i 1)))
  (vector-set! (array-items a) i v))

(define (run code n)
  (let ((registers (make-vector 6 n)))
    (let loop ((pc 0))
      (let ((i (vector-ref code pc)) (next (+ pc 1)))
        (define (R k) (vector-ref registers (list-ref i k)))
        (define (R! v) (vector-set! registers (cadr i) v))
        (case (car i)
          ((OP_LOADK) (R! (caddr i)) (loop next))
          ((OP_ADD) (R! (+ (R 2) (R 3))) (loop next))
          ((OP_NEWARRAY) (R! (make-array (make-vector 4 'nil) 0)) (loop next))
          ((OP_SET) (array-set! (R 1) (R 2) (R 3)) (loop next))
          ((OP_GET) (R! (vector-ref (array-items (R 2)) (R 3))) (loop next))
          ((OP_JMP) (loop (cadr i)))
          ((OP_JMPGE) (loop (if (>= (R 1) (R 2)) (cadddr i) next)))
          ((OP_RETURN) (R 1)))))))
