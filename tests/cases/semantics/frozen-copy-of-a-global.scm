;;; entry: f
;;; static: s=1
;;; eval: (case-entry (lambda (g) (g 4)))
(import (scheme base) (scheme write))

;; Two closures over one variable come back from a call at the top level.
(define x (read (open-input-string "a")))
(define (mk n) (if (eq? n 'a) (display 1)) (let ((c 0)) (cons (lambda () c) (lambda (v) (set! c v)))))
(define q (mk x))
(define (f s k) (k (cdr q)) ((car q)))
