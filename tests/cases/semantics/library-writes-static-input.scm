;;; entry: f
;;; static: s=#(#(1 2 3) #(4 5 6))
;;; call: 0
(import (scheme base))

;; A standard procedure changes a part of the static input that is chosen at run time.
(define (f s n)
  (vector-fill! (vector-ref s n) n)
  (vector-ref (vector-ref s 0) 2))
