;;; entry: f
;;; static: s=1
;;; call: 20
(import (scheme base))

;; `equal?` tells closures apart, though nothing calls them.
(define (counter) (let ((c 0)) (lambda () (set! c (+ c 1)) c)))
(define (f s n)
  (let loop ((i n) (acc '()))
    (if (> i 0)
        (loop (- i 1) (cons (list (counter)) acc))
        (equal? (car acc) (cadr acc)))))
