(import (scheme base))

(define (term n) (if (zero? (modulo n 2)) (* n 3) (* n n)))
(define (run input)
  (do ((n input (- n 1)) (sum 0 (modulo (+ (term n) sum) 1000003))) ((zero? n) sum)))
