;;; Shivers's 0-CFA with one global store and time stamps, over labelled CPS.
;;;
;;; `analyze` walks the program and gives the least solution. Nothing here is written for the specializer:
;;; with the program static, this file's walk is what it removes, and store.scm is what stays.
;;;
;;;   program = #(lambdas procedures layout)      both vectors by label; the second has only those that a
;;;                                               call through a variable may run
;;;   lambda  = (label step ...)
;;;   step    = #(jump label first-parameter (operand ...))
;;;           | #(call call operator least most first-position (operand ...) spread)
;;;           | #(flow to from) | #(load to object field) | #(store object field from)
;;;
;;; Labels, variables, constants and calls are all indices into the store.

;; `size` is the length of the store, and `roots` a list of variables.
(define (analyze program size roots)
  (let ((store (make-store size (vector-ref program 2))))
    (let again ()
      (let ((start (start-round! store)))
        (enter program store (vector-ref (vector-ref program 0) entry-label))
        (for-each (lambda (root) (enter-all program store (call-root! store root))) roots)
        ;; One walk may miss the effect of one branch on another.
        (if (eq? start (clock store))
            (answer store)
            (again))))))

;; Walks the body, unless the time has not moved since the last visit. A visit to a lambda that is being
;; walked is put off until that walk ends, so the stack is never deeper than the program is large.
(define (enter program store procedure)
  (let* ((label (car procedure))
         (since (vector-ref store label)))
    (when (< since (horizon store))
      (if (< since 0)
          (vector-set! store label wanted-again)
          (let visit ((since since))
            (let ((now (clock store)))
              (vector-set! store label being-walked)
              (walk program store (cdr procedure) since)
              (let ((mark (vector-ref store label)))
                (vector-set! store label now)
                (when (and (eq? mark wanted-again) (< now (horizon store)))
                  (visit now)))))))))

(define (enter-all program store targets)
  (when (stale-set! store targets)
    (let loop ((labels (set-procedures targets)))
      (when (pair? labels)
        (dispatch program store (car labels))
        (loop (cdr labels))))))

(define (dispatch program store label)
  (enter program store (vector-ref (vector-ref program 1) label)))

;; A step does its work only if one of its inputs has changed after `since`.
(define (walk program store steps since)
  (when (pair? steps)
    (perform program store (car steps) since)
    (walk program store (cdr steps) since)))

(define (perform program store step since)
  (case (vector-ref step 0)
    ((jump)
     (bind store (vector-ref step 2) (vector-ref step 3) since)
     (enter program store (vector-ref (vector-ref program 0) (vector-ref step 1))))
    ((call)
     (let ((call (vector-ref store (vector-ref step 1))))
       (update-call store step call since)
       (enter-all program store (call-targets call))))
    ((flow) (flow store (vector-ref step 1) (vector-ref step 2) since))
    ((load) (load-field store step since))
    (else (store-field store step since))))

(define (changed? variable since)
  (< since (variable-stamp variable)))

(define (flow store to from since)
  (let ((source (vector-ref store from)))
    (when (changed? source since)
      (join! store (vector-ref store to) source))))

(define (bind store parameter operands since)
  (when (pair? operands)
    (flow store parameter (car operands) since)
    (bind store (+ parameter 1) (cdr operands) since)))

(define (load-field store step since)
  (let ((object (vector-ref store (vector-ref step 2))))
    (when (changed? object since)
      (load! store (vector-ref store (vector-ref step 1)) object (vector-ref step 3)))))

(define (store-field store step since)
  (let ((object (vector-ref store (vector-ref step 1)))
        (source (vector-ref store (vector-ref step 3))))
    (when (or (changed? object since) (changed? source since))
      (store! store object (vector-ref step 2) source))))

(define (update-call store step call since)
  (let ((operator (vector-ref store (vector-ref step 2)))
        (spread (vector-ref step 7)))
    (when (or spread (changed? operator since) (any-changed? store (vector-ref step 6) since))
      (resolve! store call operator (vector-ref step 3) (vector-ref step 4))
      (let pass ((position (vector-ref step 5)) (operands (vector-ref step 6)))
        (cond ((pair? operands)
               (pass! store call position (vector-ref store (car operands)) since)
               (pass (+ position 1) (cdr operands)))
              (spread (spread! store call position (vector-ref store spread) since)))))))

(define (any-changed? store operands since)
  (and (pair? operands)
       (or (changed? (vector-ref store (car operands)) since)
           (any-changed? store (cdr operands) since))))
