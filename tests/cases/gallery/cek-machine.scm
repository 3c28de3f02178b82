;;; entry: run
;;; static: term=(t:rec gcd (a b) (t:if (t:= b 0) a (t:app gcd b (t:% a b)))
;;;   (t:rec sum (i total) (t:if (t:= i 0) total (t:app sum (t:- i 1) (t:+ total (t:app gcd i 5040))))
;;;   (t:app sum input 0)))
;;; call: 100
;;; call: 0
;;; bench: 3000000
;;; gone: t:rec t:if t:app t:= t:% t:+ t:- assq
(import (scheme base) (scheme cxr))

;; Control, environment and continuation, with the continuation as data.
(define-record-type <closure> (closure name params body env) closure?
  (name closure-name) (params closure-params) (body closure-body) (env closure-env))
(define-record-type <branch> (branch yes no env next) branch?
  (yes branch-yes) (no branch-no) (env branch-env) (next branch-next))
(define-record-type <operands> (operands op todo done env next) operands?
  (op operands-op) (todo operands-todo) (done operands-done) (env operands-env) (next operands-next))

(define (step term env k)
  (cond ((number? term) (resume k term))
        ((symbol? term) (resume k (cdr (assq term env))))
        (else
         (case (car term)
           ((t:if) (step (cadr term) env (branch (caddr term) (cadddr term) env k)))
           ((t:rec)
            (let ((f (closure (cadr term) (caddr term) (cadddr term) env)))
              (step (list-ref term 4) (cons (cons (cadr term) f) env) k)))
           (else (step (cadr term) env (operands (car term) (cddr term) '() env k)))))))

(define (resume k value)
  (cond ((branch? k) (step (if value (branch-yes k) (branch-no k)) (branch-env k) (branch-next k)))
        ((operands? k)
         (let ((todo (operands-todo k)) (done (cons value (operands-done k))) (env (operands-env k)))
           (if (null? todo)
               (operate (operands-op k) (reverse done) (operands-next k))
               (step (car todo) env (operands (operands-op k) (cdr todo) done env (operands-next k))))))
        (else value)))

(define (operate op args k)
  (case op
    ((t:app)
     (let* ((f (car args)) (env (cons (cons (closure-name f) f) (closure-env f))))
       (step (closure-body f) (append (map cons (closure-params f) (cdr args)) env) k)))
    ((t:+) (resume k (+ (car args) (cadr args))))
    ((t:-) (resume k (- (car args) (cadr args))))
    ((t:%) (resume k (remainder (car args) (cadr args))))
    ((t:=) (resume k (= (car args) (cadr args))))
    (else (error "unknown operator" op))))

(define (run term input) (step term (list (cons 'input input)) 'halt))
