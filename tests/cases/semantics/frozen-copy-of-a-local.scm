;;; entry: f
;;; static: s=1
;;; eval: (case-entry 1 1)
(import (scheme base) (scheme write))

;; A vector comes back from a residual function beside a closure that writes it.
(define (mk n) (if (eq? n 'a) (display 1)) (let ((c (make-vector 20 0))) (cons c (lambda () (vector-set! c 0 4)))))
(define (lp l n) (if (= n 0) 0 (lp l (- n 1))))
(define (f s x n) (let* ((q (mk x))) (lp (car q) n) (with-exception-handler list (cdr q)) (vector-ref (car q) 0)))
