;;; entry: ask
;;; static: program=(((p:app () ?l ?l))
;;;   ((p:app (?h . ?t) ?l (?h . ?r)) (p:app ?t ?l ?r))
;;;   ((p:nrev () ()))
;;;   ((p:nrev (?h . ?t) ?r) (p:nrev ?t ?s) (p:app ?s (?h) ?r))
;;;   ((p:range ?n ?n (?n)) !)
;;;   ((p:range ?i ?n (?i . ?t)) (b:< ?i ?n) (b:is ?j (a:+ ?i 1)) (p:range ?j ?n ?t))
;;;   ((p:pick ?x (?x . ?t) ?t))
;;;   ((p:pick ?x (?h . ?t) (?h . ?r)) (p:pick ?x ?t ?r))
;;;   ((p:safe ?q ?d ()))
;;;   ((p:safe ?q ?d (?h . ?t)) (b:/= ?q (a:+ ?h ?d)) (b:/= ?q (a:- ?h ?d)) (b:is ?e (a:+ ?d 1)) (p:safe ?q ?e ?t))
;;;   ((p:place () ?l ?l))
;;;   ((p:place ?s ?l ?r) (p:pick ?q ?s ?t) (p:safe ?q 1 ?l) (p:place ?t (?q . ?l) ?r))
;;;   ((main ?n ?r) (p:range 1 ?n ?s) (p:place ?s () ?l) (p:nrev ?l ?r)))
;;; call: 4
;;; call: 6
;;; bench: 10
;;; gone: p:app p:nrev p:range p:pick p:safe p:place b:< b:is b:/= a:+ a:- assq
;;; slow: yes
(import (scheme base) (scheme cxr) (srfi 1) (srfi 69))

;; A Prolog interpreter with destructive unification, a trail, success continuations and cut.

;; ---- terms: variables, pairs, and atoms. A compound term is a list that starts with its functor ----
(define-record-type <var> (new-var value) var? (value var-value set-var-value!))
(define unbound (list 'unbound))
(define (make-var) (new-var unbound))
(define (deref t) (if (and (var? t) (not (eq? (var-value t) unbound))) (deref (var-value t)) t))

(define trail '())
(define (bind! var value) (set-var-value! var value) (set! trail (cons var trail)) #t)
(define (undo-to! mark)
  (unless (eq? trail mark)
    (set-var-value! (car trail) unbound)
    (set! trail (cdr trail))
    (undo-to! mark)))

(define (unify! a b)
  (let ((a (deref a)) (b (deref b)))
    (cond ((eq? a b) #t)
          ((var? a) (bind! a b))
          ((var? b) (bind! b a))
          ((and (pair? a) (pair? b)) (and (unify! (car a) (car b)) (unify! (cdr a) (cdr b))))
          (else (eqv? a b)))))

(define (resolve term)
  (let ((t (deref term)))
    (cond ((var? t) '_)
          ((pair? t) (cons (resolve (car t)) (resolve (cdr t))))
          (else t))))

;; ---- the database ----
(define-record-type <clause> (make-clause variables head body) clause?
  (variables clause-variables) (head clause-head) (body clause-body))

(define (variable-name? x)
  (and (symbol? x) (char=? (string-ref (symbol->string x) 0) #\?)))

(define (variables-in term found)
  (cond ((variable-name? term) (lset-adjoin eq? found term))
        ((pair? term) (variables-in (cdr term) (variables-in (car term) found)))
        (else found)))

(define (consult program)
  (let ((database (make-hash-table eq?)))
    (for-each (lambda (source)
                (let ((clause (make-clause (variables-in source '()) (car source) (cdr source))))
                  (hash-table-update!/default database (caar source)
                                              (lambda (clauses) (append clauses (list clause))) '())))
              program)
    database))

(define (fresh-environment clause)
  (map (lambda (name) (cons name (make-var))) (clause-variables clause)))

(define (instantiate term env)
  (cond ((variable-name? term) (cdr (assq term env)))
        ((pair? term) (cons (instantiate (car term) env) (instantiate (cdr term) env)))
        (else term)))

;; ---- builtins ----
(define (arithmetic term env)
  (cond ((number? term) term)
        ((variable-name? term)
         (let ((value (deref (cdr (assq term env)))))
           (if (number? value) value (error "not a number" (resolve value)))))
        (else
         (let* ((a (arithmetic (cadr term) env)) (b (arithmetic (caddr term) env)))
           (case (car term)
             ((a:+) (+ a b))
             ((a:-) (- a b))
             ((a:*) (* a b))
             ((a:mod) (modulo a b))
             (else (error "unknown function" (car term))))))))

(define (comparison holds?)
  (lambda (args env) (holds? (arithmetic (car args) env) (arithmetic (cadr args) env))))

(define builtins
  (list (cons 'b:is (lambda (args env) (unify! (instantiate (car args) env) (arithmetic (cadr args) env))))
        (cons 'b:= (lambda (args env) (unify! (instantiate (car args) env) (instantiate (cadr args) env))))
        (cons 'b:< (comparison <))
        (cons 'b:> (comparison >))
        (cons 'b:/= (comparison (lambda (a b) (not (= a b)))))))

;; ---- the solver ----
;; `succeed` takes the way to ask for more answers. `cut` is the failure continuation of the clause's call.
(define (solve-goals database goals env cut succeed fail)
  (if (null? goals)
      (succeed fail)
      (let ((goal (car goals)))
        (define (continue fail) (solve-goals database (cdr goals) env cut succeed fail))
        (cond ((eq? goal '!) (continue cut))
              ((assq (car goal) builtins)
               => (lambda (entry) (if ((cdr entry) (cdr goal) env) (continue fail) (fail))))
              (else (call-predicate database (car goal) (instantiate (cdr goal) env) continue fail))))))

(define (call-predicate database name args succeed fail)
  (let ((mark trail))
    (let try ((clauses (hash-table-ref database name (lambda () (error "unknown predicate" name)))))
      (if (null? clauses)
          (fail)
          (let* ((clause (car clauses)) (env (fresh-environment clause)))
            (define (retry) (undo-to! mark) (try (cdr clauses)))
            (if (unify! (instantiate (cdr (clause-head clause)) env) args)
                (solve-goals database (clause-body clause) env fail succeed retry)
                (retry)))))))

;; The number of answers of main(n, R), and the last of them.
(define (ask program n)
  (let ((database (consult program)) (answer (make-var)) (count 0) (last #f))
    (set! trail '())
    (call-predicate database 'main (list n answer)
                    (lambda (more) (set! count (+ count 1)) (set! last (resolve answer)) (more))
                    (lambda () (list count last)))))
