(import (scheme base))

(define (add-digits n total)
  (if (> n 0)
      (let ((digit (remainder n 10))) (add-digits (quotient n 10) (+ total (if (> digit 4) digit 1))))
      total))
(define (run input)
  (do ((i 1 (+ i 1)) (total 0 (add-digits i total))) ((> i input) total)))
