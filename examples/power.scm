(import (scheme base))

(define (power x n)
  (cond ((zero? n) 1)
        ((even? n) (square (power x (quotient n 2))))
        (else (* x (power x (- n 1))))))
