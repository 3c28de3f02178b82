;;; entry: f
;;; static: s="abc"
;;; call: #t
;;; call: #f
(import (scheme base))

;; A string port is for input on one path and for output on the other.
(define (f s n)
  (let ((p (if n (open-input-string s) (open-output-string))))
    (list (input-port? p) (output-port? p))))
