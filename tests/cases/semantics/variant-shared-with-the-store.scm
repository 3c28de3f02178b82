;;; entry: f
;;; static: s=1
;;; eval: (case-entry #t 1)
;;; eval: (case-entry #f 1)
(import (scheme base) (scheme write))

;; One new object is both the value of an arm and the contents of a variable.
(define (f s d x)
  (let* ((last #f)
         (v (if d (let ((p (cons 1 x))) (set! last p) p) (begin (set! last (cons x x)) #f))))
    (if v (eq? v last) 0)))
