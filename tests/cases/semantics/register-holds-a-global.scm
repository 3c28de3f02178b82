;;; entry: f
;;; static: s=1
;;; eval: (case-entry 0 1)
;;; eval: (case-entry 1 9)
;;; eval: (case-entry 2 9)
(import (scheme base) (scheme write))

;; An object that the top level got from a call is changed through another global.
(define (mk n) (if (eof-object? n) (cons 1 2) (cons 1 3)))
(define t (mk (read-char (open-input-string ""))))
(define g #f)
(define (f s op x)
  (case op ((0) (set! g t) 0) ((1) (set-car! g x) 0) (else (car t))))
