;;; Continuations, dynamic-wind, exceptions, parameters, promises and exit.
;;;
;;; The machine has registers for these, numbered as in the runtime's layout module:
;;;   0  the list of exception handlers, innermost first;
;;;   1  the list of dynamic-wind calls in progress, each a vector #(depth before after handlers);
;;;   2  the procedure that a failing primitive calls, when there is a handler;
;;;   4  the list of parameters that `parameterize` has set, newest first, each paired with the value that it had;
;;;   5  the procedure that the machine calls after a run has failed, if that list is not empty.
;;; (%capture) returns a copy of the stack, which only %captured? recognizes. (%resume copy value) puts
;;; that stack back and makes the same %capture return again, with the value.
;;; (%values value ...) makes multiple values one, which a variable can hold and a return gives back.

(define (call-with-current-continuation receiver)
  (let ((stack (%capture)))
    (if (%captured? stack)
        (let ((handlers (%register 0)) (winds (%register 1)))
          (receiver
           (case-lambda
             ((value) (%continue stack handlers winds value))
             (results (%continue stack handlers winds (apply %values results))))))
        stack)))

(define (call/cc receiver) (call-with-current-continuation receiver))

(define (%continue stack handlers winds value)
  (if (not (eq? winds (%register 1))) (%rewind winds))
  (%set-register! 0 handlers)
  (%resume stack value))

(define (%wind-depth winds)
  (if (null? winds) 0 (vector-ref (car winds) 0)))

;; Leaves and enters dynamic extents until those of `target` are the ones in progress.
(define (%rewind target)
  (let ((here (%register 1)))
    (cond ((eq? here target) #t)
          ((< (%wind-depth here) (%wind-depth target))
           (%rewind (cdr target))
           (%set-register! 0 (vector-ref (car target) 3))
           ((vector-ref (car target) 1))
           (%set-register! 1 target))
          (else
           (%set-register! 1 (cdr here))
           (%set-register! 0 (vector-ref (car here) 3))
           ((vector-ref (car here) 2))
           (%rewind target)))))

;; Binding a variable to multiple values packs them.
(define (dynamic-wind before thunk after)
  (before)
  (let ((winds (%register 1)))
    (%set-register! 1 (cons (vector (+ (%wind-depth winds) 1) before after (%register 0)) winds))
    (let ((results (thunk)))
      (%set-register! 1 winds)
      (after)
      results)))

(define (with-exception-handler handler thunk)
  (if (not (procedure? handler)) (error "with-exception-handler: expected a procedure" handler))
  (let ((outer (%register 0)))
    (%set-register! 2 raise)
    (%set-register! 0 (cons handler outer))
    (let ((results (thunk)))
      (%set-register! 0 outer)
      results)))

(define (raise-continuable object)
  (let ((handlers (%register 0)))
    (if (null? handlers) (%abort object))
    (%set-register! 0 (cdr handlers))
    (let ((results ((car handlers) object)))
      (%set-register! 0 handlers)
      results)))

(define (raise object)
  (let ((handlers (%register 0)))
    (if (null? handlers) (%abort object))
    (%set-register! 0 (cdr handlers))
    ((car handlers) object)
    (raise (%make-condition "a handler returned from a raise that cannot continue" (list object)))))

(define (error message . irritants)
  (raise (%make-condition message irritants)))

(define (%guard body selector)
  (let* ((outer (%register 0)) (winds (%register 1)) (stack (%capture)))
    (if (%captured? stack)
        (with-exception-handler
         (lambda (condition)
           (let ((inner (%register 1)))
             (%rewind winds)
             (%set-register! 0 outer)
             (let ((clause (selector condition)))
               (if clause (%resume stack clause))
               (%rewind inner)
               (%set-register! 0 outer)
               (raise-continuable condition))))
         body)
        (stack))))

;; An error object has a message, irritants, a kind and a site.
(define (error-object? object) (%condition? object))

(define (error-object-message object) (%condition-ref object 0))

(define (error-object-irritants object) (%condition-ref object 1))

(define (file-error? object)
  (and (%condition? object) (eq? (%condition-ref object 2) 1)))

(define (read-error? object)
  (and (%condition? object) (eq? (%condition-ref object 2) 2)))

;; A parameter is a procedure that, besides giving its value, converts one and sets one.
(define make-parameter
  (case-lambda
    ((value) (make-parameter value (lambda (value) value)))
    ((value convert)
     (let ((current (convert value)))
       (case-lambda
         (() current)
         ((request value) (%serve-parameter request value (lambda (new) (set! current new)) convert)))))))

(define (%serve-parameter request value set convert)
  (cond ((eq? request '%convert) (convert value))
        ((eq? request '%set!) (set value))
        (else (raise (%make-condition "a parameter takes no arguments" (list request value))))))

(define (%serve-port index request value)
  (%serve-parameter request value (lambda (port) (%set-current-port! index port)) (lambda (port) port)))

(define current-input-port
  (case-lambda (() (%current-port 0)) ((request value) (%serve-port 0 request value))))

(define current-output-port
  (case-lambda (() (%current-port 1)) ((request value) (%serve-port 1 request value))))

(define current-error-port
  (case-lambda (() (%current-port 2)) ((request value) (%serve-port 2 request value))))

(define (%parameterize body . bindings)
  (let ((settings (let convert ((bindings bindings))
                    (if (pair? bindings)
                        (let ((setting (cons (car bindings) ((car bindings) '%convert (cadr bindings)))))
                          (cons setting (convert (cddr bindings))))
                        '()))))
    (%set-register! 5 %restore-parameters)
    (dynamic-wind (lambda () (%set-parameters settings))
                  body
                  (lambda () (%unset-parameters settings)))))

;; A parameter is listed for as long as it may have another value, so a run can end at any point of these.
(define (%set-parameters settings)
  (if (pair? settings)
      (let ((parameter (caar settings)))
        (%set-register! 4 (cons (cons parameter (parameter)) (%register 4)))
        (parameter '%set! (cdar settings))
        (%set-parameters (cdr settings)))))

;; Takes back as many settings as the list has items.
(define (%unset-parameters settings)
  (if (pair? settings)
      (let ((saved (%register 4)))
        ((caar saved) '%set! (cdar saved))
        (%set-register! 4 (cdr saved))
        (%unset-parameters (cdr settings)))))

(define (%restore-parameters) (%unset-parameters (%register 4)))

;; A promise holds a pair (done? . value-or-thunk), which the promises of a delay-force chain share.
(define-record-type %promise
  (%make-promise state)
  %promise?
  (state %promise-state %set-promise-state!))

(define (promise? object) (%promise? object))

(define (make-promise object)
  (if (%promise? object) object (%make-promise (cons #t object))))

(define (%delay-force thunk) (%make-promise (cons #f thunk)))

(define (%delay thunk)
  (%make-promise (cons #f (lambda () (%make-promise (cons #t (thunk)))))))

(define (force promise)
  (cond ((not (%promise? promise)) promise)
        ((car (%promise-state promise)) (cdr (%promise-state promise)))
        (else
         (let* ((next ((cdr (%promise-state promise)))) (state (%promise-state promise)))
           (if (not (%promise? next)) (error "delay-force: expected a promise" next))
           (if (not (car state))
               (begin (set-car! state (car (%promise-state next)))
                      (set-cdr! state (cdr (%promise-state next)))
                      (%set-promise-state! next state)))
           (force promise)))))

(define emergency-exit
  (case-lambda (() (%exit #t)) ((status) (%exit status))))

(define exit
  (case-lambda
    (() (exit #t))
    ((status) (%rewind '()) (%exit status))))
