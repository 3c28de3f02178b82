;;; entry: f
;;; static: s=1
;;; eval: (case-entry 0)
(import (scheme base) (scheme write))

;; A table of one procedure is indexed by a value that the top level chose.
(define i (if (eof-object? (read-char (open-input-string ""))) 0 1))
(define t (vector (lambda (x) x)))
(define (f s x) ((vector-ref t i) x))
