;;; source: self-interpreter.inc
;;; entry: run
;;; static: program=((define (paths n k)
;;;     (if (< n 2) (k 1) (paths (- n 1) (lambda (a) (paths (- n 2) (lambda (b) (k (+ a b))))))))
;;;   (define (main n) (paths n (lambda (count) count))))
;;; call: 10
;;; call: 1
;;; bench: 35
;;; gone: assq symbol? eq?
