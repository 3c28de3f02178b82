(import (scheme base) (scheme char) (scheme write) (srfi 1))

;;;; A small ML: lexer, recursive-descent parser, and a CEK machine.

(define-record-type ml-error (make-ml-error message) ml-error? (message ml-error-message))
(define (fail . parts) (raise (make-ml-error (apply string-append parts))))

;;; ---------------------------------------------------------------- lexer

(define keywords '("let" "rec" "in" "fun" "if" "then" "else" "match" "with" "end" "true" "false" "mod"))
(define operators '("->" "::" "<=" ">=" "<>" "&&" "||" "+" "-" "*" "/" "<" ">" "=" "(" ")" "[" "]" "," "|" "_" ";"))

(define (span-while ok? text start)
  (let loop ((i start))
    (if (and (< i (string-length text)) (ok? (string-ref text i))) (loop (+ i 1)) i)))

(define (prefix-at? prefix text i)
  (let ((end (+ i (string-length prefix))))
    (and (<= end (string-length text)) (string=? prefix (substring text i end)))))

(define (tokenize text)
  (let loop ((i 0) (acc '()))
    (if (= i (string-length text))
        (reverse (cons '(tok:eof . #f) acc))
        (let ((c (string-ref text i)))
          (cond ((char-whitespace? c) (loop (+ i 1) acc))
                ((char-numeric? c)
                 (let ((j (span-while char-numeric? text i)))
                   (loop j (cons (cons 'tok:int (string->number (substring text i j))) acc))))
                ((char-alphabetic? c)
                 (let* ((j (span-while (lambda (c) (or (char-alphabetic? c) (char-numeric? c))) text i))
                        (word (substring text i j)))
                   (loop j (cons (cond ((member word keywords) (cons 'tok:key word))
                                       ((char-upper-case? c) (cons 'tok:con (string->symbol word)))
                                       (else (cons 'tok:id (string->symbol word))))
                                 acc))))
                ((find (lambda (op) (prefix-at? op text i)) operators)
                 => (lambda (op) (loop (+ i (string-length op)) (cons (cons 'tok:key op) acc))))
                (else (fail "bad character " (string c))))))))

;;; ---------------------------------------------------------------- syntax

(define-record-type lit (make-lit value) lit? (value lit-value))
(define-record-type ref (make-ref name) ref? (name ref-name))
(define-record-type lam (make-lam param body) lam? (param lam-param) (body lam-body))
(define-record-type app (make-app fun arg) app? (fun app-fun) (arg app-arg))
(define-record-type binop (make-binop op left right) binop?
  (op binop-op) (left binop-left) (right binop-right))
(define-record-type branch (make-branch test yes no) branch?
  (test branch-test) (yes branch-yes) (no branch-no))
(define-record-type let-in (make-let-in pattern init body) let-in?
  (pattern let-in-pattern) (init let-in-init) (body let-in-body))
(define-record-type let-rec (make-let-rec name lam body) let-rec?
  (name let-rec-name) (lam let-rec-lam) (body let-rec-body))
(define-record-type construct (make-construct tag args) construct?
  (tag construct-tag) (args construct-args))
(define-record-type matching (make-matching subject arms) matching?
  (subject matching-subject) (arms matching-arms))

(define-record-type pat-any (make-pat-any) pat-any?)
(define-record-type pat-var (make-pat-var name) pat-var? (name pat-var-name))
(define-record-type pat-lit (make-pat-lit value) pat-lit? (value pat-lit-value))
(define-record-type pat-con (make-pat-con tag args) pat-con? (tag pat-con-tag) (args pat-con-args))

;;; ---------------------------------------------------------------- parser

(define levels
  '((("<" . ml:lt) ("<=" . ml:le) (">" . ml:gt) (">=" . ml:ge) ("=" . ml:eq) ("<>" . ml:ne))
    (("+" . ml:add) ("-" . ml:sub))
    (("*" . ml:mul) ("/" . ml:div) ("mod" . ml:mod))))

(define (parse tokens)
  (define (kind) (caar tokens))
  (define (next!) (let ((value (cdar tokens))) (set! tokens (cdr tokens)) value))
  (define (at? word) (and (eq? (kind) 'tok:key) (string=? (cdar tokens) word)))
  (define (accept! word) (and (at? word) (next!)))
  (define (expect! word) (or (accept! word) (fail "expected " word)))
  (define (separated item separator close)
    (let ((first (item)))
      (if (accept! separator)
          (cons first (separated item separator close))
          (begin (expect! close) (list first)))))

  (define (pattern)
    (let ((head (pattern-atom)))
      (if (accept! "::") (make-pat-con 'Cons (list head (pattern))) head)))
  (define (pattern-atom)
    (case (kind)
      ((tok:int) (make-pat-lit (next!)))
      ((tok:id) (make-pat-var (next!)))
      ((tok:con) (let ((tag (next!)))
                   (make-pat-con tag (if (accept! "(") (separated pattern "," ")") '()))))
      (else (cond ((accept! "_") (make-pat-any))
                  ((accept! "[") (expect! "]") (make-pat-con 'Nil '()))
                  ((accept! "(") (let ((items (separated pattern "," ")")))
                                   (if (null? (cdr items)) (car items) (make-pat-con 'Tuple items))))
                  (else (fail "expected a pattern"))))))

  (define (curried stop)
    (if (accept! stop)
        (expression)
        (let ((param (pattern-atom))) (make-lam param (curried stop)))))
  (define (arms)
    (if (accept! "end")
        '()
        (let* ((p (begin (expect! "|") (pattern)))
               (body (begin (expect! "->") (expression))))
          (cons (cons p body) (arms)))))
  (define (expression)
    (cond ((accept! "let")
           (let* ((rec? (accept! "rec"))
                  (p (pattern-atom))
                  (init (curried "="))
                  (body (begin (expect! "in") (expression))))
             (if rec? (make-let-rec (pat-var-name p) init body) (make-let-in p init body))))
          ((accept! "fun") (curried "->"))
          ((accept! "if")
           (let* ((test (expression))
                  (yes (begin (expect! "then") (expression)))
                  (no (begin (expect! "else") (expression))))
             (make-branch test yes no)))
          ((accept! "match")
           (let ((subject (expression)))
             (expect! "with")
             (make-matching subject (arms))))
          (else (logical))))
  (define (logical)
    (let ((left (consing)))
      (cond ((accept! "&&") (make-branch left (logical) (make-lit #f)))
            ((accept! "||") (make-branch left (make-lit #t) (logical)))
            (else left))))
  (define (consing)
    (let ((head (infix levels)))
      (if (accept! "::") (make-construct 'Cons (list head (consing))) head)))
  (define (infix levels)
    (if (null? levels)
        (application)
        (let loop ((left (infix (cdr levels))))
          (let ((op (find (lambda (entry) (at? (car entry))) (car levels))))
            (if op
                (begin (next!) (loop (make-binop (cdr op) left (infix (cdr levels)))))
                left)))))
  (define (atom-ahead?)
    (or (memq (kind) '(tok:int tok:id tok:con)) (any at? '("(" "[" "true" "false"))))
  (define (application)
    (let loop ((f (atom)))
      (if (atom-ahead?) (loop (make-app f (atom))) f)))
  (define (atom)
    (case (kind)
      ((tok:int) (make-lit (next!)))
      ((tok:id) (make-ref (next!)))
      ((tok:con) (let ((tag (next!)))
                   (make-construct tag (if (accept! "(") (separated expression "," ")") '()))))
      (else (cond ((accept! "true") (make-lit #t))
                  ((accept! "false") (make-lit #f))
                  ((accept! "[")
                   (fold-right (lambda (x rest) (make-construct 'Cons (list x rest)))
                               (make-construct 'Nil '())
                               (if (accept! "]") '() (separated expression ";" "]"))))
                  ((accept! "(") (let ((items (separated expression "," ")")))
                                   (if (null? (cdr items)) (car items) (make-construct 'Tuple items))))
                  (else (fail "expected an expression"))))))

  (let ((program (expression)))
    (unless (eq? (kind) 'tok:eof) (fail "trailing input"))
    program))

;;; ---------------------------------------------------------------- values

(define-record-type closure (make-closure lam env) closure?
  (lam closure-lam) (env closure-env set-closure-env!))
(define-record-type data (make-data tag fields) data? (tag data-tag) (fields data-fields))
(define-record-type primitive (make-primitive proc) primitive? (proc primitive-proc))

(define (show v)
  (cond ((number? v) v)
        ((boolean? v) (if v 'true 'false))
        ((data? v) (cons (data-tag v) (map show (data-fields v))))
        (else '<fun>)))

(define (same? a b)
  (if (and (data? a) (data? b))
      (and (eq? (data-tag a) (data-tag b)) (every same? (data-fields a) (data-fields b)))
      (eqv? a b)))

(define (operate op a b)
  (case op
    ((ml:eq) (same? a b))
    ((ml:ne) (not (same? a b)))
    (else
     (unless (and (integer? a) (integer? b)) (fail "expected integers"))
     (case op
       ((ml:add) (+ a b))
       ((ml:sub) (- a b))
       ((ml:mul) (* a b))
       ((ml:div) (if (zero? b) (fail "Division_by_zero") (quotient a b)))
       ((ml:mod) (if (zero? b) (fail "Division_by_zero") (remainder a b)))
       ((ml:lt) (< a b))
       ((ml:le) (<= a b))
       ((ml:gt) (> a b))
       ((ml:ge) (>= a b))))))

;; The extended environment, or #f.
(define (match-pattern p v env)
  (cond ((pat-any? p) env)
        ((pat-var? p) (alist-cons (pat-var-name p) v env))
        ((pat-lit? p) (and (eqv? (pat-lit-value p) v) env))
        (else
         (and (data? v)
              (eq? (pat-con-tag p) (data-tag v))
              (let loop ((ps (pat-con-args p)) (vs (data-fields v)) (env env))
                (cond ((not env) #f)
                      ((null? ps) (and (null? vs) env))
                      ((null? vs) #f)
                      (else (loop (cdr ps) (cdr vs) (match-pattern (car ps) (car vs) env)))))))))

(define (bind p v env) (or (match-pattern p v env) (fail "Match_failure")))

;;; ---------------------------------------------------------------- the machine

(define-record-type halt-k (halt-k*) halt-k?)
(define-record-type arg-k (arg-k* arg env next) arg-k?
  (arg arg-k-arg) (env arg-k-env) (next arg-k-next))
(define-record-type call-k (call-k* fun next) call-k?
  (fun call-k-fun) (next call-k-next))
(define-record-type right-k (right-k* node env next) right-k?
  (node right-k-node) (env right-k-env) (next right-k-next))
(define-record-type op-k (op-k* op left next) op-k?
  (op op-k-op) (left op-k-left) (next op-k-next))
(define-record-type if-k (if-k* node env next) if-k?
  (node if-k-node) (env if-k-env) (next if-k-next))
(define-record-type let-k (let-k* node env next) let-k?
  (node let-k-node) (env let-k-env) (next let-k-next))
(define-record-type field-k (field-k* tag done todo env next) field-k?
  (tag field-k-tag) (done field-k-done) (todo field-k-todo) (env field-k-env) (next field-k-next))
(define-record-type match-k (match-k* arms env next) match-k?
  (arms match-k-arms) (env match-k-env) (next match-k-next))

(define (evaluate e env k)
  (cond ((lit? e) (continue k (lit-value e)))
        ((ref? e)
         (let ((entry (assq (ref-name e) env)))
           (if entry (continue k (cdr entry)) (fail "unbound " (symbol->string (ref-name e))))))
        ((lam? e) (continue k (make-closure e env)))
        ((app? e) (evaluate (app-fun e) env (arg-k* (app-arg e) env k)))
        ((binop? e) (evaluate (binop-left e) env (right-k* e env k)))
        ((branch? e) (evaluate (branch-test e) env (if-k* e env k)))
        ((let-in? e) (evaluate (let-in-init e) env (let-k* e env k)))
        ((let-rec? e)
         (let* ((f (make-closure (let-rec-lam e) #f))
                (env (alist-cons (let-rec-name e) f env)))
           (set-closure-env! f env)
           (evaluate (let-rec-body e) env k)))
        ((construct? e) (evaluate-fields (construct-tag e) '() (construct-args e) env k))
        ((matching? e) (evaluate (matching-subject e) env (match-k* (matching-arms e) env k)))
        (else (error "not an expression" e))))

(define (evaluate-fields tag done todo env k)
  (if (null? todo)
      (continue k (make-data tag (reverse done)))
      (evaluate (car todo) env (field-k* tag done (cdr todo) env k))))

(define (apply-value f v k)
  (cond ((closure? f)
         (let ((code (closure-lam f)))
           (evaluate (lam-body code) (bind (lam-param code) v (closure-env f)) k)))
        ((primitive? f) (continue k ((primitive-proc f) v)))
        (else (fail "not a function"))))

(define (continue k v)
  (cond ((halt-k? k) v)
        ((arg-k? k) (evaluate (arg-k-arg k) (arg-k-env k) (call-k* v (arg-k-next k))))
        ((call-k? k) (apply-value (call-k-fun k) v (call-k-next k)))
        ((right-k? k)
         (let ((node (right-k-node k)))
           (evaluate (binop-right node) (right-k-env k) (op-k* (binop-op node) v (right-k-next k)))))
        ((op-k? k) (continue (op-k-next k) (operate (op-k-op k) (op-k-left k) v)))
        ((if-k? k)
         (let ((node (if-k-node k)))
           (unless (boolean? v) (fail "expected a boolean"))
           (evaluate (if v (branch-yes node) (branch-no node)) (if-k-env k) (if-k-next k))))
        ((let-k? k)
         (let ((node (let-k-node k)))
           (evaluate (let-in-body node) (bind (let-in-pattern node) v (let-k-env k)) (let-k-next k))))
        ((field-k? k)
         (evaluate-fields (field-k-tag k) (cons v (field-k-done k)) (field-k-todo k)
                          (field-k-env k) (field-k-next k)))
        (else
         (let try ((arms (match-k-arms k)))
           (cond ((null? arms) (fail "Match_failure"))
                 ((match-pattern (caar arms) v (match-k-env k))
                  => (lambda (env) (evaluate (cdar arms) env (match-k-next k))))
                 (else (try (cdr arms))))))))

;;; ---------------------------------------------------------------- top level

(define initial-env
  (list (cons 'not (make-primitive not))
        (cons 'abs (make-primitive abs))
        (cons 'print (make-primitive (lambda (v) (write (show v)) (newline) v)))))

(define (run source n)
  (guard (e ((ml-error? e) (list 'error (ml-error-message e))))
    (let ((main (evaluate (parse (tokenize source)) initial-env (halt-k*))))
      (show (apply-value main n (halt-k*))))))
