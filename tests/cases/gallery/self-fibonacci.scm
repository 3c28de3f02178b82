;;; source: self-interpreter.inc
;;; entry: run
;;; static: program=((define (fib n) (if (< n 2) n (+ (fib (- n 1)) (fib (- n 2)))))
;;;   (define (main n) (fib n)))
;;; call: 10
;;; call: 1
;;; bench: 37
;;; gone: assq symbol? eq?
