;;; entry: f
;;; static: s=1
;;; call: 7
(import (scheme base))

;; A handler changes an irritant of the program's own error.
(define (f s n)
  (let ((p (list 1)))
    (guard (e ((error-object? e) (set-car! (car (error-object-irritants e)) n)))
      (error "m" p))
    (car p)))
