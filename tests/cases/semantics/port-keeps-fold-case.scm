;;; entry: f
;;; static: s="#!fold-case ABC DEF"
;;; call: 1
(import (scheme base) (scheme read))

;; A directive holds for the later reads from its port.
(define (f s n)
  (let* ((p (open-input-string s)) (a (read p)) (b (read p)))
    (list a b n)))
