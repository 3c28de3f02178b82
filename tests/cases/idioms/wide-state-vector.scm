;;; entry: simulate
;;; static: size=130
;;; call: 3
;;; call: 40
;;; bench: 2000000
;;; gone: vector-set! vector-ref
;;; stays: the wires are left in their vector
(import (scheme base))
;; Idiom: a simulator keeps its wires in one local vector with static indexes. At size 128 it becomes variables.
(define (make-gates size)
  (let loop ((out (- size 1)) (gates '()))
    (if (< out 2) gates (loop (- out 1) (cons (list out (- out 1) (quotient out 3)) gates)))))

(define (simulate size cycles)
  (let ((gates (make-gates size)) (wires (make-vector size #f)))
    (let loop ((left cycles) (ones 0))
      (if (= left 0)
          ones
          (begin
            (vector-set! wires 0 (odd? left))
            (vector-set! wires 1 (odd? (quotient left 2)))
            (for-each (lambda (g)
                        (vector-set! wires (car g) (eq? (vector-ref wires (cadr g)) (vector-ref wires (list-ref g 2)))))
                      gates)
            (loop (- left 1) (if (vector-ref wires (- size 1)) (+ ones 1) ones)))))))
