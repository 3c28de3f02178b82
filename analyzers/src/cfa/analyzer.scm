;;; Shivers's 0-CFA with one global store and time stamps, over labelled CPS.
;;;
;;; `analyze` walks the program and gives the least solution. Nothing here is written for the specializer:
;;; with the program static, this file's walk is what it removes, and store.scm is what stays.
;;;
;;;   program = #(lambdas procedures layout)      both vectors by label; the second has only those that a
;;;                                               call through a variable may run
;;;   lambda  = #(stamp (input ...) (step ...) (label ...) (call ...))
;;;             its steps, the variables that they read, and where its jumps and its calls lead
;;;   step    = #(jump first-parameter (operand ...))
;;;           | #(call call operator least most first-position (operand ...) spread)
;;;           | #(flow to from) | #(load to object field) | #(store object field from)
;;;
;;; Stamps, variables, constants and calls are all indices into the store.

;; `size` is the length of the store, and `roots` a list of variables.
(define (analyze program size roots)
  (let ((store (make-store size (vector-ref program 2))))
    (let again ()
      (let ((start (start-round! store)))
        (jump program store entry-label)
        (for-each (lambda (root) (enter-all program store (call-root! store root))) roots)
        ;; One walk may miss the effect of one branch on another.
        (if (eq? start (clock store))
            (answer store)
            (again))))))

;; Walks a body, unless the last visit is still up to date. Mostly it has only control to pass on.
(define (enter program store body)
  (let ((since (vector-ref store (vector-ref body 0))))
    (when (< since (horizon store))
      (vector-set! store (vector-ref body 0) (clock store))
      (when (or (eq? since never) (any-changed? store (vector-ref body 1) since))
        (perform-all store (vector-ref body 2) since))
      (leave program store (vector-ref body 3) (vector-ref body 4)))))

(define (any-changed? store variables since)
  (and (pair? variables)
       (or (changed? store (car variables) since)
           (any-changed? store (cdr variables) since))))

;; The last way out is a tail call, which keeps the stack short.
(define (leave program store labels calls)
  (cond ((pair? labels)
         (if (or (pair? (cdr labels)) (pair? calls))
             (begin (jump program store (car labels))
                    (leave program store (cdr labels) calls))
             (jump program store (car labels))))
        ((pair? calls)
         (if (pair? (cdr calls))
             (begin (enter-all program store (call-targets store (car calls)))
                    (leave program store labels (cdr calls)))
             (enter-all program store (call-targets store (car calls)))))))

(define (jump program store label)
  (enter program store (vector-ref (vector-ref program 0) label)))

;; Many calls have the same targets, so a set has a time stamp too.
(define (enter-all program store targets)
  (when (< (set-visited targets) (horizon store))
    (set-set-visited! targets (clock store))
    (let loop ((labels (set-procedures targets)))
      (cond ((null? labels))
            ((null? (cdr labels)) (dispatch program store (car labels)))
            (else (when (< (last-visit store (car labels)) (horizon store))
                    (dispatch program store (car labels)))
                  (loop (cdr labels)))))))

(define (dispatch program store label)
  (enter program store (vector-ref (vector-ref program 1) label)))

(define (perform-all store steps since)
  (when (pair? steps)
    (perform store (car steps) since)
    (perform-all store (cdr steps) since)))

(define (perform store step since)
  (define (part index) (vector-ref step index))
  (case (part 0)
    ((jump) (bind store (part 1) (part 2) since))
    ((flow) (flow! store (part 1) (part 2) since))
    ((load) (load! store (part 1) (part 2) (part 3)))
    ((call)
     (resolve! store (part 1) (part 2) (part 3) (part 4))
     (pass-all store (part 1) (part 5) (part 6) (part 7) since))
    (else (store! store (part 1) (part 2) (part 3) since))))

(define (bind store parameter operands since)
  (when (pair? operands)
    (flow! store parameter (car operands) since)
    (bind store (+ parameter 1) (cdr operands) since)))

(define (pass-all store call position operands spread since)
  (cond ((pair? operands)
         (pass! store call position (car operands) since)
         (pass-all store call (+ position 1) (cdr operands) spread since))
        (spread (spread! store call position spread since))))
