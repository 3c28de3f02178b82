;;; source: self-interpreter.inc
;;; entry: run
;;; static: program=((define (ack m n)
;;;     (cond ((= m 0) (+ n 1)) ((= n 0) (ack (- m 1) 1)) (else (ack (- m 1) (ack m (- n 1))))))
;;;   (define (main n) (ack 3 n)))
;;; call: 3
;;; call: 1
;;; bench: 10
;;; gone: assq symbol? eq?
