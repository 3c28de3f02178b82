(import (scheme base))

;; Shell patterns: ? stands for any character, and * for any run of them.
(define (matches? pattern text)
  (let next ((p 0) (t 0))
    (let ((more? (< t (string-length text))))
      (if (= p (string-length pattern))
          (not more?)
          (case (string-ref pattern p)
            ((#\*) (or (next (+ p 1) t) (and more? (next p (+ t 1)))))
            ((#\?) (and more? (next (+ p 1) (+ t 1))))
            (else (and more?
                       (char=? (string-ref text t) (string-ref pattern p))
                       (next (+ p 1) (+ t 1)))))))))
