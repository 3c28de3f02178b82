;;; Closures that hold syntax, kept in a vector whose length is not known. `docs/inside.md` follows this program.
(import (scheme base) (scheme cxr))

(define-record-type closure (make-closure body env) closure? (body body) (env env))

(define (value e x)
  (case (car e)
    ((x) x)
    ((add) (+ (value (cadr e) x) (value (caddr e) x)))
    ((twice) (* 2 (value (cadr e) x)))))

;; Runs the last of n closures. The first has the second of `bodies`, and the others have the first.
(define (run bodies n)
  (let ((closures (make-vector n (make-closure (car bodies) (* n n)))))
    (vector-set! closures 0 (make-closure (cadr bodies) (- n)))
    (let ((f (vector-ref closures (- n 1))))
      (value (body f) (env f)))))
