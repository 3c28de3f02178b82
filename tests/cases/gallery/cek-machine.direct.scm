(import (scheme base))

(define (euclid a b) (if (= b 0) a (euclid b (remainder a b))))
(define (run input)
  (do ((i input (- i 1)) (total 0 (+ total (euclid i 5040)))) ((= i 0) total)))
