(import (scheme base))

(define (ack m n)
  (cond ((= m 0) (+ n 1)) ((= n 0) (ack (- m 1) 1)) (else (ack (- m 1) (ack m (- n 1))))))
(define (main n) (ack 3 n))
(define (run n) (main n))
