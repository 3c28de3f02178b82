;;; `eval`. The expander turns an expression into the core forms that expand/eval.rs lists, and each of those
;;; becomes a closure over a frame. A frame is a vector: the frame around it, then its variables.

;; `syntax` holds the forms that have imported or defined syntax in it, newest first.
(define-record-type %environment
  (%make-environment syntax globals)
  %environment?
  (syntax %environment-syntax %set-environment-syntax!)
  (globals %environment-globals %set-environment-globals!))

(define (environment . sets)
  (let ((new (%make-environment '() '())))
    (eval (cons 'import sets) new)
    new))

(define (scheme-report-environment version) (environment '(scheme r5rs)))

(define (null-environment version)
  (environment '(only (scheme r5rs) ... => _ and begin case cond define define-syntax delay do else if lambda
                      let let* let-syntax letrec letrec-syntax or quasiquote quote set! syntax-rules
                      unquote unquote-splicing)))

(define %interaction (%make-environment '() '()))

(define (interaction-environment) %interaction)

(define eval
  (case-lambda
    ((form) (eval form %interaction))
    ((form env)
     (if (not (%environment? env)) (error "eval: expected an environment, got" env))
     (let* ((forms (cons form (%environment-syntax env)))
            (expanded (%expand (reverse forms))))
       (if (car expanded) (%set-environment-syntax! env forms))
       ((%compile (cdr expanded) '() env) #f)))))

(define load
  (case-lambda
    ((name) (load name %interaction))
    ((name env)
     (call-with-input-file name
       (lambda (port)
         (do ((form (read port) (read port))) ((eof-object? form))
           (eval form env)))))))

;; A record that evaluated code made. Its type is known by name.
(define-record-type %instance
  (%make-instance type fields)
  %instance?
  (type %instance-type)
  (fields %instance-fields))

(define (%instance-of? type field object)
  (and (%instance? object) (eq? (%instance-type object) type)))

(define (%fields-of type object)
  (if (%instance-of? type 0 object)
      (%instance-fields object)
      (error "expected a record of type" type object)))

(define (%builtin name)
  (case name
    ((%instance-new) (lambda (type field . fields) (%make-instance type (list->vector fields))))
    ((%instance-of?) %instance-of?)
    ((%instance-ref) (lambda (type field object) (vector-ref (%fields-of type object) field)))
    ((%instance-set!) (lambda (type field object value) (vector-set! (%fields-of type object) field value)))
    (else (%standard name))))

;; The pair of a global's name and value. Until it is defined, the value is `%undefined`.
(define (%global variable env)
  (or (assq (cadr variable) (%environment-globals env))
      (let ((new (cons (cadr variable) (if (caddr variable) (%builtin (caddr variable)) %undefined))))
        (%set-environment-globals! env (cons new (%environment-globals env)))
        new)))

(define %undefined (list 'undefined))

(define (%global-value global)
  (if (eq? (cdr global) %undefined) (error "unbound variable" (car global)) (cdr global)))

;; Calls `found` with how many frames out a local is, and its index there.
(define (%locate number scope found)
  (let outer ((scope scope) (depth 0))
    (let ((tail (memv number (car scope))))
      (if tail
          (found depth (+ 1 (- (length (car scope)) (length tail))))
          (outer (cdr scope) (+ depth 1))))))

(define (%frame-out frame depth)
  (if (= depth 0) frame (%frame-out (vector-ref frame 0) (- depth 1))))

(define (%compile form scope env)
  (define (parts) (map (lambda (part) (%compile part scope env)) (cdr form)))
  (case (car form)
    ((quote) (let ((value (cadr form))) (lambda (frame) value)))
    ((standard) (let ((value (%builtin (cadr form)))) (lambda (frame) value)))
    ((global) (let ((global (%global form env))) (lambda (frame) (%global-value global))))
    ((local)
     (%locate (cadr form) scope
              (lambda (depth index) (lambda (frame) (vector-ref (%frame-out frame depth) index)))))
    ((set! define) (%compile-assignment (car form) (cadr form) (%compile (caddr form) scope env) scope env))
    ((if) (apply (lambda (test yes no) (lambda (frame) (if (test frame) (yes frame) (no frame)))) (parts)))
    ((begin)
     (let chain ((steps (parts)))
       (if (null? (cdr steps))
           (car steps)
           (let ((first (car steps)) (rest (chain (cdr steps))))
             (lambda (frame) (first frame) (rest frame))))))
    ((lambda) (%compile-lambda (cdr form) scope env))
    (else
     (apply (case-lambda
              ((f) (lambda (frame) ((f frame))))
              ((f a) (lambda (frame) ((f frame) (a frame))))
              ((f a b) (lambda (frame) ((f frame) (a frame) (b frame))))
              ((f . arguments) (lambda (frame) (apply (f frame) (map (lambda (a) (a frame)) arguments)))))
            (parts)))))

(define (%compile-assignment kind variable value scope env)
  (if (eq? (car variable) 'local)
      (%locate (cadr variable) scope
               (lambda (depth index) (lambda (frame) (vector-set! (%frame-out frame depth) index (value frame)))))
      (let ((global (%global variable env)))
        (lambda (frame)
          (if (eq? kind 'set!) (%global-value global))
          (set-cdr! global (value frame))))))

(define (%compile-lambda clauses scope env)
  (let ((clauses (map (lambda (clause)
                        (list (- (length (car clause)) (if (cadr clause) 1 0))
                              (cadr clause)
                              (%compile (caddr clause) (cons (car clause) scope) env)))
                      clauses)))
    (lambda (outer)
      (lambda arguments
        (let choose ((clauses clauses) (count (length arguments)))
          (cond ((null? clauses) (error "wrong number of arguments" count))
                ((if (cadar clauses) (>= count (caar clauses)) (= count (caar clauses)))
                 ((caddar clauses) (%make-frame outer (caar clauses) (cadar clauses) arguments)))
                (else (choose (cdr clauses) count))))))))

(define (%make-frame outer required rest? arguments)
  (let ((frame (make-vector (+ required (if rest? 2 1)) outer)))
    (do ((index 1 (+ index 1)) (arguments arguments (cdr arguments)))
        ((> index required) (if rest? (vector-set! frame index arguments)) frame)
      (vector-set! frame index (car arguments)))))
