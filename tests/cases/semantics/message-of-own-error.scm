;;; entry: f
;;; static: s=1
;;; call: 7
(import (scheme base))

;; The message of an error is the very string that was given.
(define m "oops")
(define (f s n)
  (guard (e ((error-object? e) (eq? m (error-object-message e))))
    (error m n)))
