(import (scheme base))

(define (prime? n)
  (let try ((d 2))
    (cond ((< n (* d d)) #t) ((zero? (remainder n d)) #f) (else (try (+ d 1))))))
(define (run input)
  (do ((n 2 (+ n 1)) (count 0 (if (prime? n) (+ count 1) count))) ((< input n) count)))
