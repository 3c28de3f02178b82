;;; entry: run
;;; static: program=((fib (n) (g:if (< n 2) n (+ (fib (- n 1)) (fib (- n 2))))) (main (n) (fib n)))
;;; call: 1
;;; call: 10
;;; bench: 29
;;; gone: g:if hash-table-buckets make-hash-table
;;; stays: the evaluator and its hash tables are left under the `guard`
(import (scheme base) (scheme cxr) (srfi 69))

;; Idiom: the globals are made first, and one `guard` around the rest of the run reports the guest's errors.
(define (run program n)
  (define globals (make-hash-table eq?))
  (define (call name args)
    (let ((definition (hash-table-ref globals name)))
      (evaluate (cadr definition) (map cons (car definition) args))))
  (define (evaluate e env)
    (cond ((symbol? e) (cdr (or (assq e env) (raise 'NameError))))
          ((number? e) e)
          ((eq? (car e) 'g:if) (if (evaluate (cadr e) env) (evaluate (caddr e) env) (evaluate (cadddr e) env)))
          (else
           (let ((args (map (lambda (e) (evaluate e env)) (cdr e))))
             (case (car e)
               ((+) (apply + args)) ((-) (apply - args)) ((<) (apply < args))
               (else (call (car e) args)))))))
  (guard (e ((symbol? e) (list 'uncaught e)))
    (for-each (lambda (d) (hash-table-set! globals (car d) (cdr d))) program)
    (call 'main (list n))))
