(import (scheme base) (scheme write) (scheme cxr) (srfi 1) (srfi 69))

;;;; A small Python: a tree-walker over tagged lists. Scopes are dictionaries.

;;; ---------------------------------------------------------------- values

(define none 'None)

(define-record-type <function>
  (make-function name params defaults body scope)
  function?
  (name function-name)
  (params function-params)
  (defaults function-defaults)
  (body function-body)
  (scope function-scope))

(define-record-type <builtin>
  (make-builtin name proc)
  builtin?
  (name builtin-name)
  (proc builtin-proc))

(define-record-type <class>
  (make-class name base dict)
  class?
  (name class-name)
  (base class-base)
  (dict class-dict))

(define-record-type <instance>
  (make-instance class dict)
  instance?
  (class instance-class)
  (dict instance-dict))

(define-record-type <method>
  (make-method self function)
  method?
  (self method-self)
  (function method-function))

(define-record-type <pylist>
  (make-pylist items size)
  pylist?
  (items pylist-items set-pylist-items!)
  (size pylist-size set-pylist-size!))

(define-record-type <thrown>
  (make-thrown value)
  thrown?
  (value thrown-value))

(define (make-dict) (make-hash-table eq?))

(define (list->pylist items)
  (make-pylist (list->vector items) (length items)))

(define (pylist->list l)
  (vector->list (pylist-items l) 0 (pylist-size l)))

(define (pylist-append! l x)
  (let ((size (pylist-size l)))
    (when (= size (vector-length (pylist-items l)))
      (let ((bigger (make-vector (max 4 (* 2 size)) none)))
        (vector-copy! bigger 0 (pylist-items l))
        (set-pylist-items! l bigger)))
    (vector-set! (pylist-items l) size x)
    (set-pylist-size! l (+ size 1))
    none))

(define (truthy? v)
  (cond ((boolean? v) v)
        ((eq? v none) #f)
        ((number? v) (not (zero? v)))
        ((string? v) (> (string-length v) 0))
        ((pylist? v) (> (pylist-size v) 0))
        (else #t)))

(define (join strings separator)
  (if (null? strings)
      ""
      (fold (lambda (s acc) (string-append acc separator s)) (car strings) (cdr strings))))

(define (py-str v)
  (cond ((eq? v #t) "True")
        ((eq? v #f) "False")
        ((eq? v none) "None")
        ((number? v) (number->string v))
        ((string? v) v)
        ((pylist? v) (string-append "[" (join (map py-str (pylist->list v)) ", ") "]"))
        ((class? v) (string-append "<class " (symbol->string (class-name v)) ">"))
        ((instance? v) (string-append "<" (symbol->string (class-name (instance-class v))) " object>"))
        (else "<function>")))

;;; ---------------------------------------------------------------- exceptions

(define exception-class (make-class 'Exception #f (make-dict)))
(define (error-class name) (make-class name exception-class (make-dict)))
(define type-error (error-class 'TypeError))
(define name-error (error-class 'NameError))
(define index-error (error-class 'IndexError))
(define attribute-error (error-class 'AttributeError))
(define zero-division-error (error-class 'ZeroDivisionError))

(define (py-throw class . parts)
  (let ((e (make-instance class (make-dict))))
    (hash-table-set! (instance-dict e) 'message (apply string-append parts))
    (raise (make-thrown e))))

(define (subclass? c parent)
  (and c (or (eq? c parent) (subclass? (class-base c) parent))))

(define (isinstance? v class)
  (and (instance? v) (subclass? (instance-class v) class)))

;;; ---------------------------------------------------------------- scopes

(define-record-type <scope>
  (new-scope vars nonlocals parent)
  scope?
  (vars scope-vars)
  (nonlocals scope-nonlocals set-scope-nonlocals!)
  (parent scope-parent))

(define (make-scope parent) (new-scope (make-dict) '() parent))

(define (lookup scope name)
  (if scope
      (hash-table-ref (scope-vars scope) name (lambda () (lookup (scope-parent scope) name)))
      (py-throw name-error "name '" (symbol->string name) "' is not defined")))

(define (owner scope name)
  (cond ((not scope) (py-throw name-error "no binding for nonlocal " (symbol->string name)))
        ((hash-table-exists? (scope-vars scope) name) scope)
        (else (owner (scope-parent scope) name))))

(define (bind! scope name value)
  (let ((target (if (memq name (scope-nonlocals scope)) (owner (scope-parent scope) name) scope)))
    (hash-table-set! (scope-vars target) name value)))

;;; ---------------------------------------------------------------- objects

(define (class-lookup class name)
  (and class
       (or (hash-table-ref/default (class-dict class) name #f)
           (class-lookup (class-base class) name))))

(define (get-attribute object name)
  (define (missing) (py-throw attribute-error (py-str object) " has no attribute " (symbol->string name)))
  (cond ((instance? object)
         (hash-table-ref (instance-dict object) name
                         (lambda ()
                           (let ((found (class-lookup (instance-class object) name)))
                             (cond ((function? found) (make-method object found))
                                   (found found)
                                   (else (missing)))))))
        ((class? object) (or (class-lookup object name) (missing)))
        ((and (pylist? object) (eq? name 'append))
         (make-builtin 'append (lambda (x) (pylist-append! object x))))
        (else (missing))))

(define (checked-index l i)
  (unless (and (pylist? l) (exact-integer? i)) (py-throw type-error "bad subscript"))
  (let ((j (if (negative? i) (+ i (pylist-size l)) i)))
    (if (< -1 j (pylist-size l)) j (py-throw index-error "list index out of range"))))

(define (bind-parameters! f scope args)
  (let loop ((params (function-params f)) (args args))
    (cond ((null? params)
           (unless (null? args) (py-throw type-error "too many arguments")))
          ((pair? args)
           (bind! scope (car params) (car args))
           (loop (cdr params) (cdr args)))
          ((assq (car params) (function-defaults f))
           => (lambda (default)
                (bind! scope (car params) (cdr default))
                (loop (cdr params) '())))
          (else (py-throw type-error "missing argument " (symbol->string (car params)))))))

(define (py-call f args)
  (cond ((function? f)
         (let ((scope (make-scope (function-scope f))))
           (bind-parameters! f scope args)
           (call/cc (lambda (return)
                      (exec-block (function-body f) scope return #f)
                      none))))
        ((method? f) (py-call (method-function f) (cons (method-self f) args)))
        ((builtin? f) (apply (builtin-proc f) args))
        ((class? f)
         (let ((object (make-instance f (make-dict)))
               (init (class-lookup f '__init__)))
           (when init (py-call init (cons object args)))
           object))
        (else (py-throw type-error (py-str f) " is not callable"))))

;;; ---------------------------------------------------------------- expressions

(define (binary op a b)
  (cond ((and (number? a) (number? b))
         (case op
           ((py:+) (+ a b))
           ((py:-) (- a b))
           ((py:*) (* a b))
           ((py://) (if (zero? b) (py-throw zero-division-error "division by zero") (floor-quotient a b)))
           ((py:%) (if (zero? b) (py-throw zero-division-error "modulo by zero") (floor-remainder a b)))
           ((py:<) (< a b))
           ((py:<=) (<= a b))
           ((py:>) (> a b))
           ((py:>=) (>= a b))))
        ((and (string? a) (string? b) (eq? op 'py:+)) (string-append a b))
        ((and (instance? a) (eq? op 'py:+)) (py-call (get-attribute a '__add__) (list b)))
        (else (py-throw type-error "unsupported operands"))))

(define (eval-all exprs scope)
  (if (null? exprs)
      '()
      (let ((first (py-eval (car exprs) scope)))
        (cons first (eval-all (cdr exprs) scope)))))

(define (build-function name params body scope)
  (make-function name
                 (map (lambda (p) (if (pair? p) (car p) p)) params)
                 (filter-map (lambda (p) (and (pair? p) (cons (car p) (py-eval (cadr p) scope)))) params)
                 body
                 scope))

(define (py-eval e scope)
  (cond
   ((symbol? e) (lookup scope e))
   ((not (pair? e)) e)
   (else
    (case (car e)
      ((py:+ py:- py:* py:// py:% py:< py:<= py:> py:>=)
       (let* ((a (py-eval (cadr e) scope)) (b (py-eval (caddr e) scope)))
         (binary (car e) a b)))
      ((py:==) (let* ((a (py-eval (cadr e) scope)) (b (py-eval (caddr e) scope)))
                 (if (and (string? a) (string? b)) (string=? a b) (eqv? a b))))
      ((py:is) (let* ((a (py-eval (cadr e) scope)) (b (py-eval (caddr e) scope))) (eq? a b)))
      ((py:not) (not (truthy? (py-eval (cadr e) scope))))
      ((py:and) (let ((a (py-eval (cadr e) scope))) (if (truthy? a) (py-eval (caddr e) scope) a)))
      ((py:or) (let ((a (py-eval (cadr e) scope))) (if (truthy? a) a (py-eval (caddr e) scope))))
      ((py:list) (list->pylist (eval-all (cdr e) scope)))
      ((py:attr) (get-attribute (py-eval (cadr e) scope) (caddr e)))
      ((py:index) (let* ((l (py-eval (cadr e) scope)) (i (checked-index l (py-eval (caddr e) scope))))
                    (vector-ref (pylist-items l) i)))
      ((py:lambda) (build-function 'lambda (cadr e) (list (list 'py:return (caddr e))) scope))
      ((py:call) (let ((f (py-eval (cadr e) scope))) (py-call f (eval-all (cddr e) scope))))
      (else (error "unknown expression" (car e)))))))

;;; ---------------------------------------------------------------- statements

(define (assign! target value scope)
  (cond ((symbol? target) (bind! scope target value))
        ((eq? (car target) 'py:attr)
         (let ((object (py-eval (cadr target) scope)))
           (unless (instance? object) (py-throw attribute-error "cannot set attribute"))
           (hash-table-set! (instance-dict object) (caddr target) value)))
        (else
         (let* ((l (py-eval (cadr target) scope)) (i (checked-index l (py-eval (caddr target) scope))))
           (vector-set! (pylist-items l) i value)))))

(define (exec-block block scope return break)
  (for-each (lambda (s) (exec s scope return break)) block))

(define (exec s scope return break)
  (case (car s)
    ((py:=) (assign! (cadr s) (py-eval (caddr s) scope) scope))
    ((py:pass) none)
    ((py:return) (return (if (null? (cdr s)) none (py-eval (cadr s) scope))))
    ((py:break) (break none))
    ((py:nonlocal) (set-scope-nonlocals! scope (append (cdr s) (scope-nonlocals scope))))
    ((py:if) (cond ((truthy? (py-eval (cadr s) scope)) (exec-block (caddr s) scope return break))
                   ((pair? (cdddr s)) (exec-block (cadddr s) scope return break))))
    ((py:while)
     (call/cc (lambda (break)
                (do () ((not (truthy? (py-eval (cadr s) scope))))
                  (exec-block (cddr s) scope return break)))))
    ((py:for)
     (let ((l (py-eval (caddr s) scope)))
       (unless (pylist? l) (py-throw type-error "not iterable"))
       (call/cc (lambda (break)
                  (do ((i 0 (+ i 1))) ((>= i (pylist-size l)))
                    (bind! scope (cadr s) (vector-ref (pylist-items l) i))
                    (exec-block (cdddr s) scope return break))))))
    ((py:def) (bind! scope (cadr s) (build-function (cadr s) (caddr s) (cdddr s) scope)))
    ((py:class)
     (let ((base (and (pair? (caddr s)) (py-eval (car (caddr s)) scope)))
           (inner (make-scope scope)))
       (exec-block (cdddr s) inner #f #f)
       (bind! scope (cadr s) (make-class (cadr s) base (scope-vars inner)))))
    ((py:raise) (raise (make-thrown (py-eval (cadr s) scope))))
    ((py:try)
     (guard (e ((and (thrown? e)
                     (find (lambda (h) (isinstance? (thrown-value e) (py-eval (cadr h) scope))) (cddr s)))
                => (lambda (handler)
                     (bind! scope (caddr handler) (thrown-value e))
                     (exec-block (cdddr handler) scope return break))))
       (exec-block (cadr s) scope return break)))
    (else (py-eval s scope))))

;;; ---------------------------------------------------------------- top level

(define (make-globals)
  (let ((scope (make-scope #f)))
    (define (builtin! name proc) (bind! scope name (make-builtin name proc)))
    (bind! scope 'None none)
    (for-each (lambda (c) (bind! scope (class-name c) c))
              (list exception-class type-error name-error index-error attribute-error zero-division-error))
    (builtin! 'len (lambda (x) (if (string? x) (string-length x) (pylist-size x))))
    (builtin! 'str py-str)
    (builtin! 'abs abs)
    (builtin! 'isinstance isinstance?)
    (builtin! 'range (lambda (a . b) (list->pylist (if (null? b) (iota a) (iota (- (car b) a) a)))))
    (builtin! 'print (lambda xs (write-string (join (map py-str xs) " ")) (newline) none))
    scope))

(define (run program n)
  (let ((globals (make-globals)))
    (guard (e ((thrown? e) (string-append "uncaught " (py-str (thrown-value e)))))
      (exec-block program globals #f #f)
      (py-str (py-call (lookup globals 'main) (list n))))))
