;;; source: self-interpreter.inc
;;; entry: run
;;; static: program=((define (upto i n) (if (< n i) '() (cons i (upto (+ i 1) n))))
;;;   (define (transform f xs) (if (null? xs) '() (cons (f (car xs)) (transform f (cdr xs)))))
;;;   (define (keep ok? xs)
;;;     (cond ((null? xs) '()) ((ok? (car xs)) (cons (car xs) (keep ok? (cdr xs)))) (else (keep ok? (cdr xs)))))
;;;   (define (fold f total xs) (if (null? xs) total (fold f (f total (car xs)) (cdr xs))))
;;;   (define (main n)
;;;     (let ((xs (upto 1 n)))
;;;       (fold (lambda (total k)
;;;               (fold + total (keep (lambda (x) (< (remainder x 7) 3)) (transform (lambda (x) (* x k)) xs))))
;;;             0 xs))))
;;; call: 20
;;; call: 1
;;; bench: 4000
;;; gone: assq symbol? eq?
