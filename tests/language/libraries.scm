;;; define-library, import sets and eval.

(define-library (counter)
  (export (rename next! tick) twice first)
  (import (scheme base) (only (srfi 1) first))
  (begin (define n 0)
         (define (next!) (set! n (+ n 1)) n)
         (define-syntax twice (syntax-rules () ((_) (begin (next!) (next!)))))))

(define-library (unused) (import (scheme write)) (begin (display "never")))

(import (scheme eval) (scheme r5rs) (prefix (counter) c:) (rename (except (counter) twice) (tick count)))

(define n 100)

(check
 ((list (c:tick) (count) (c:twice) n) (1 2 4 100))
 ((first '(a b)) a)
 ((eval '(let loop ((i 0) (acc '())) (case i ((2) `(,@acc end)) (else (loop (+ i 1) (cons i acc)))))
        (environment '(scheme base)))
  (1 0 end))
 (((eval '(lambda (f . xs) (f xs)) (null-environment 5)) length 1 2) 2)
 ((eval '(car '(1)) (null-environment 5)) error)
 ((eval '(b:fold cons '() '(1 2)) (environment '(scheme base) '(prefix (srfi 1) b:))) (2 1))
 ((let ((env (interaction-environment)))
    (eval '(define-syntax inc! (syntax-rules () ((_ x) (set! x (+ x 1))))) env)
    (eval '(define-record-type box (box v) box? (v unbox)) env)
    (eval '(define-values (v . others) (values (unbox (box 1)) 2)) env)
    (eval '(inc! v) env)
    (eval '(guard (e (#t (list v others e))) (raise 3)) env))
  (2 (2) 3))
 ((eval '(if) (interaction-environment)) error))
