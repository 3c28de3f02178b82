;;; Shivers's 0-CFA with one global store and time stamps, over labelled CPS.
;;;
;;; `analyze` walks the program and gives the least solution. Nothing here is written for the specializer:
;;; with the program static, this file's walk is what it removes, and the other files are what stays.
;;;
;;;   program  = #(lambdas procedures layout)     both vectors by label; the second has only those that a
;;;                                               call through a variable may run
;;;   lambda   = #(stamp (flag ...) (#(constant (action ...)) ...) (item ...))
;;;   item     = #(watch variable seen (action ...))       what follows from a change of the variable
;;;            | #(mark flag from) | #(jump label) | #(resume shape label) | #(call call)
;;;   action   = #(flow to) | #(put to constant) | #(load to field)
;;;            | #(store field from) | #(store-in object field)
;;;            | #(resolve call least most shape first (argument ...)) | #(pass call position spread?)
;;;   argument = #(position spread? from)
;;;
;;; Stamps, variables, constants, calls and `seen` are all indices into the store. A flag is a variable that
;;; only has to be empty or not, and holds #t in place of a set.

;; Gives the final store, and a procedure that lists the members of a set in it.
(define (analyze program roots)
  (let* ((layout (vector-ref program 2))
         (store (make-store layout)))
    (let again ()
      (let ((start (clock store)))
        (jump program store entry-label)
        (for-each (lambda (root) (enter-all program store (call-root! store root (vector-ref layout 7))))
                  roots)
        (tick! store)
        ;; One walk may miss the effect of one branch on another.
        (if (eq? start (clock store))
            (cons store (lambda (set) (cons (labels-of (all-procedures set)) (all-sites set))))
            (again))))))

;; The time that a stamp must have to be up to date.
(define (now program store)
  (when (vector-ref (vector-ref program 2) 9)
    (tick! store))
  (clock store))

(define (lambda-at program label)
  (vector-ref (vector-ref program 0) label))

(define (jump program store label)
  (enter program store (lambda-at program label)))

;; Walks a procedure, unless the last visit is still up to date.
(define (enter program store body)
  (let ((last (vector-ref store (vector-ref body 0)))
        (now (now program store)))
    (unless (eq? last now)
      (vector-set! store (vector-ref body 0) now)
      (unless last
        (start store body))
      (walk program store (vector-ref body 3)))))

;; A continuation has one way in, so its stamp only says that it was reached.
(define (resume program store shape body)
  (when (value store shape)
    (unless (vector-ref store (vector-ref body 0))
      (vector-set! store (vector-ref body 0) #t)
      (start store body))
    (walk program store (vector-ref body 3))))

;; Many calls have the same targets, or nearly so. Therefore a group has a time stamp too, as does its base.
(define (enter-all program store targets)
  (cond ((pair? targets) (enter-each program store targets #f))
        ((and targets (not (eq? (group-visited targets) (now program store))))
         (set-group-visited! targets (clock store))
         (enter-each program store (group-own targets) (group-base targets)))))

;; Walks the procedures with these labels, and then those of the group `base`, if there is one.
(define (enter-each program store labels base)
  (if (pair? labels)
      (let ((first-stamp (vector-ref (vector-ref program 2) 4)))
        (unless (eq? (vector-ref store (+ first-stamp (car labels))) (now program store))
          (enter program store (vector-ref (vector-ref program 1) (car labels))))
        (enter-each program store (cdr labels) base))
      (enter-all program store base)))

(define (start store body)
  (do ((flags (vector-ref body 1) (cdr flags))) ((null? flags))
    (raise! store (car flags)))
  (do ((constants (vector-ref body 2) (cdr constants))) ((null? constants))
    (act-all store (vector-ref (car constants) 1) #f (value store (vector-ref (car constants) 0)))))

;; The last item is a tail call, which keeps the stack short.
(define (walk program store items)
  (when (pair? items)
    (if (pair? (cdr items))
        (begin (perform program store (car items))
               (walk program store (cdr items)))
        (perform program store (car items)))))

(define (perform program store item)
  (define (part index) (vector-ref item index))
  (case (part 0)
    ((watch)
     (let ((new (value store (part 1)))
           (old (vector-ref store (part 2))))
       (unless (eq? new old)
         (vector-set! store (part 2) new)
         (act-all store (part 3) old new))))
    ((mark)
     (when (and (not (value store (part 1))) (value store (part 2)))
       (raise! store (part 1))))
    ((jump) (jump program store (part 1)))
    ((resume) (resume program store (part 1) (lambda-at program (part 2))))
    (else (enter-all program store (call-targets store (part 1))))))

;; A variable that held `old` now holds `new`.
(define (act-all store actions old new)
  (when (pair? actions)
    (act store (car actions) old new)
    (act-all store (cdr actions) old new)))

(define (act store action old new)
  (define (part index) (vector-ref action index))
  (case (part 0)
    ((flow) (grow! store (part 1) old new))
    ((put) (join! store (part 1) (value store (part 2))))
    ((load) (load! store (part 1) (part 2) old new))
    ((store) (store! store (part 1) old new #f (value store (part 2))))
    ((store-in) (store! store (part 2) #f (value store (part 1)) old new))
    ((pass) (pass store (call-targets store (part 1)) (part 2) (part 3) old new))
    (else
     (let ((targets (resolve! store (part 1) (part 2) (part 3) old new)))
       (when targets
         (pass-all store targets (part 6))
         (when (part 4) (receive! store targets 0 (part 4)))
         (when (part 5) (receive! store targets 1 (part 5))))))))

(define (pass store targets position spread? less set)
  (if spread?
      (spread! store targets position less set)
      (pass! store targets position less set)))

(define (pass-all store targets arguments)
  (when (pair? arguments)
    (let* ((argument (car arguments))
           (set (value store (vector-ref argument 2))))
      (pass store targets (vector-ref argument 0) (vector-ref argument 1) #f set))
    (pass-all store targets (cdr arguments))))
