;;; entry: f
;;; static: s=1
;;; call: 1
(import (scheme base))

;; The entry calls itself, and catches an object of the inner call.
(define (f s n)
  (let ((o (list 'a n)))
    (if (= n 0)
        (raise o)
        (guard (e ((pair? e) (list n (cadr e) (eq? e o))))
          (f s (- n 1))))))
