;;; entry: f
;;; static: s=2
;;; call: 1
(import (scheme base))

;; One top-level form becomes several in the residual, and a continuation re-enters the first of them.
(define rounds
  (let ((again #f) (count 0))
    (call/cc (lambda (k) (set! again k)))
    (set! count (+ count 1))
    (if (< count 3) (again #f) count)))

(define (f s d) (list s d rounds))
