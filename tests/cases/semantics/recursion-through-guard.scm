;;; entry: f
;;; static: s=(e:add e:add)
;;; call: 3
;;; gone: e:add
(import (scheme base))

;; A function recurs inside its own `guard`.
(define (r n) (guard (e (#t 0)) (if (> n 0) (+ 1 (r (- n 1))) 0)))
(define (run ops x) (cond ((null? ops) x) ((eq? (car ops) 'e:add) (run (cdr ops) (+ x 1)))))
(define (f s n) (run s (r n)))
