;;; entry: simulate
;;; static: depth=10
;;; call: 3
;;; call: 40
;;; gone: g:xor g:or
;;; stays: the elaboration runs out of fuel
(import (scheme base) (scheme cxr))
;; Idiom: a tiny static input takes milliseconds to elaborate (1,023 gates), but fuel follows the input's size.
(define (elaborate depth)
  (let ((gates '()))
    (let tree ((depth depth) (side 0))
      (if (= depth 0)
          side
          (let* ((a (tree (- depth 1) 0)) (b (tree (- depth 1) 1)) (out (+ 2 (length gates))))
            (set! gates (append gates (list (list (if (= side 0) 'g:xor 'g:or) out a b))))
            out)))
    gates))

(define (settle! gates wires)
  (for-each (lambda (g)
              (let ((a (vector-ref wires (caddr g))) (b (vector-ref wires (cadddr g))))
                (vector-set! wires (cadr g) (case (car g) ((g:xor) (not (eq? a b))) ((g:or) (or a b))))))
            gates))

(define (simulate depth cycles)
  (let* ((gates (elaborate depth)) (size (+ 2 (length gates))) (wires (make-vector size #f)))
    (do ((left cycles (- left 1)) (ones 0 (if (vector-ref wires (- size 1)) (+ ones 1) ones)))
        ((= left 0) ones)
      (vector-set! wires 0 (odd? left))
      (vector-set! wires 1 (odd? (quotient left 2)))
      (settle! gates wires))))
