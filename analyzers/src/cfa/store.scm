;;; The store of the 0-CFA, and all that changes it. Each change of a variable moves the clock on.
;;;
;;; The store is a vector: the clock; the horizon, before which a visit is out of date; the state; the index
;;; of the first label's stamp; for each variable the time of its last change; for each call, a root's last,
;;; the set of clauses that it runs; and for each label the time of its last visit. The stamps come last so
;;; that the check of a visit's first index covers all its others.
;;;
;;;   layout    = #(signatures sites variables constants operators pool-writes data stop site-limit eager?)
;;;   signature = #(least most continuation parameters rest next)      by label
;;;   site      = #(low high offset): its fields from low to below high are the variables at offset + field

(define entry-label 0)
(define first-variable 4)
(define never 0)

(define-record-type state
  (make-state layout signatures sites eager? sets pooled values readers loaded)
  state?
  (layout state-layout)
  (signatures state-signatures)
  (sites state-sites)
  ;; Whether the horizon follows the clock.
  (eager? state-eager?)
  (sets state-sets)
  (pooled state-pooled)
  ;; The rest are indexed as the store is. A variable's set; for a call, its operator's at the last visit.
  (values state-values)
  ;; The variables that follow a field; for a call, the clauses that were new at the last visit.
  (readers state-readers)
  ;; For the result of a load, the sites whose field it follows.
  (loaded state-loaded))

(define (clock store) (vector-ref store 0))
(define (horizon store) (vector-ref store 1))
(define (store-state store) (vector-ref store 2))
(define (first-stamp store) (vector-ref store 3))
(define (last-visit store label) (vector-ref store (+ (first-stamp store) label)))
(define (store-sets store) (state-sets (store-state store)))
(define (store-layout store index) (vector-ref (state-layout (store-state store)) index))
(define (signature store label) (vector-ref (state-signatures (store-state store)) label))
(define (site store number) (vector-ref (state-sites (store-state store)) number))
(define (value store variable) (vector-ref (state-values (store-state store)) variable))
(define (changed? store variable since) (< since (vector-ref store variable)))

(define (make-store size layout)
  (let* ((store (make-vector size never))
         (signatures (vector-ref layout 0))
         (sites (vector-ref layout 1))
         (places (- size (vector-length signatures)))
         (sets (make-sets places (vector-ref layout 8))))
    (vector-set! store 0 1)
    (vector-set! store 2 (make-state layout signatures sites (vector-ref layout 9) sets
                                     (make-vector (vector-length sites) #f)
                                     (make-vector places (sets-empty sets))
                                     (make-vector places '())
                                     (make-vector places '())))
    (vector-set! store 3 places)
    (fill-store! store)
    store))

(define (fill-store! store)
  (let* ((state (store-state store))
         (sets (state-sets state))
         (first-call (+ first-variable (store-layout store 2)))
         (constants (store-layout store 3))
         (pool (site store pool-site)))
    (do ((call first-call (+ call 1))) ((= call (first-stamp store)))
      (vector-set! store call (sets-empty sets)))
    ;; A variable, then a label or a negated site.
    (do ((i 0 (+ i 2))) ((= i (vector-length constants)))
      (let ((variable (vector-ref constants i))
            (value (vector-ref constants (+ i 1))))
        (vector-set! store variable 1)
        (vector-set! (state-values state) variable
                     (if (< value 0) (new-set sets '() (list (- value))) (new-set sets (list value) '())))))
    (do ((field (vector-ref pool 0) (+ field 1))) ((= field (vector-ref pool 1)))
      (follow! store (field-of pool field) (pool-writes store field)))))

(define (tick! store state)
  (let ((now (+ (clock store) 1)))
    (vector-set! store 0 now)
    (when (state-eager? state)
      (vector-set! store 1 now))
    now))

(define (start-round! store)
  (let ((now (tick! store (store-state store))))
    (vector-set! store 1 now)
    now))

;;; Variables

(define (flow! store to from since)
  (when (changed? store from since)
    (join! store to from)))

(define (join! store to from)
  (let* ((state (store-state store))
         (old (vector-ref (state-values state) to))
         (more (vector-ref (state-values state) from)))
    (cond ((or (eq? old more) (eq? (set-number more) 0)))
          ((eq? (set-number old) 0) (change! store state to more))
          (else
           (let ((new (union (state-sets state) old more)))
             (unless (eq? new old)
               (change! store state to new))
             (when (pool? (set-sites new))
               (pool-set! store old)
               (pool-set! store more)))))))

(define (change! store state variable set)
  (vector-set! (state-values state) variable set)
  (vector-set! store variable (tick! store state))
  (let loop ((readers (vector-ref (state-readers state) variable)))
    (when (pair? readers)
      (join! store (car readers) variable)
      (loop (cdr readers)))))

(define (follow! store reader field)
  (let ((readers (state-readers (store-state store))))
    (vector-set! readers field (cons reader (vector-ref readers field))))
  (join! store reader field))

;;; Fields

(define (has-field? site field)
  (and (<= (vector-ref site 0) field) (< field (vector-ref site 1))))

(define (field-of site field)
  (+ (vector-ref site 2) field))

(define (pool-writes store field)
  (+ (store-layout store 5) field))

(define (load! store to object field)
  (let* ((loaded (state-loaded (store-state store)))
         (sites (set-sites (value store object)))
         (known (vector-ref loaded to)))
    (unless (eq? sites known)
      (vector-set! loaded to sites)
      (let loop ((new (difference sites known)))
        (when (pair? new)
          (let ((site (site store (car new))))
            (when (has-field? site field)
              (follow! store to (field-of site field))))
          (loop (cdr new)))))))

(define (store! store object field from since)
  (when (or (changed? store object since) (changed? store from since))
    (let loop ((sites (set-sites (value store object))))
      (cond ((pool? sites) (join! store (pool-writes store field) from))
            ((pair? sites)
             (let ((site (site store (car sites))))
               (when (has-field? site field)
                 (join! store (field-of site field) from)))
             (loop (cdr sites)))))))

;; Makes the fields of the set's sites readable and writable through the pool.
(define (pool-set! store set)
  (unless (set-pooled? set)
    (set-set-pooled! set #t)
    (let ((pooled (state-pooled (store-state store)))
          (pool (site store pool-site)))
      (vector-set! pooled pool-site #t)
      (let loop ((sites (set-sites set)))
        (when (pair? sites)
          (unless (vector-ref pooled (car sites))
            (vector-set! pooled (car sites) #t)
            (let ((site (site store (car sites))))
              (do ((field (vector-ref site 0) (+ field 1))) ((= field (vector-ref site 1)))
                (follow! store (field-of pool field) (field-of site field))
                (follow! store (field-of site field) (pool-writes store field)))))
          (loop (cdr sites)))))))

;;; Calls

(define (call-targets store call) (vector-ref store call))

;; Brings the call's targets up to date with its operator. It passes from `least` to `most` arguments.
(define (resolve! store call operator least most)
  (let* ((state (store-state store))
         (old (value store call))
         (set (value store operator))
         (targets (call-targets store call)))
    (if (eq? set old)
        (vector-set! (state-readers state) call '())
        (let* ((new (difference (set-procedures set) (set-procedures old)))
               (added (clauses store new least most)))
          (cond ((and (eq? added new) (eq? targets old))
                 (vector-set! store call set))
                ((pair? added)
                 (vector-set! store call (intern (state-sets state) (merge (set-procedures targets) added) '()))))
          (vector-set! (state-values state) call set)
          (vector-set! (state-readers state) call added)))))

;; The clauses of `procedures` that such a call may run; the same list, if each runs its first.
(define (clauses store procedures least most)
  (if (pair? procedures)
      (let ((others (clauses store (cdr procedures) least most)))
        (let try ((label (car procedures)) (found others))
          (if label
              (let ((signature (signature store label)))
                (if (and (<= (vector-ref signature 0) most) (<= least (vector-ref signature 1)))
                    (let ((found (if (and (eq? label (car procedures)) (eq? found (cdr procedures)))
                                     procedures
                                     (merge found (list label)))))
                      (if (= least most) found (try (vector-ref signature 5) found)))
                    (try (vector-ref signature 5) found)))
              found)))
      '()))

;; Passes `from` to the targets that have not yet seen all of it. Position 0 is the continuation.
(define (pass! store call position from since)
  (let loop ((labels (if (changed? store from since) (all-targets store call) (new-targets store call))))
    (when (pair? labels)
      (let ((signature (signature store (car labels))))
        (cond ((<= position (vector-ref signature 3)) (join! store (+ (vector-ref signature 2) position) from))
              ((vector-ref signature 4) (join! store (vector-ref signature 4) from))))
      (loop (cdr labels)))))

;; The same at every position from `first` on.
(define (spread! store call first from since)
  (let loop ((labels (if (changed? store from since) (all-targets store call) (new-targets store call))))
    (when (pair? labels)
      (let ((signature (signature store (car labels))))
        (do ((position first (+ position 1))) ((> position (vector-ref signature 3)))
          (join! store (+ (vector-ref signature 2) position) from))
        (when (vector-ref signature 4)
          (join! store (vector-ref signature 4) from)))
      (loop (cdr labels)))))

(define (all-targets store call) (set-procedures (call-targets store call)))
(define (new-targets store call) (vector-ref (state-readers (store-state store)) call))

;; Passes data to every clause of the procedures in the variable `root`, and gives those clauses.
(define (call-root! store root)
  (let ((call (- (first-stamp store) 1))
        (empty (sets-empty (store-sets store))))
    (vector-set! store call empty)
    (vector-set! (state-values (store-state store)) call empty)
    (resolve! store call root 0 (vector-length store))
    (pass! store call 0 (store-layout store 7) 0)
    (spread! store call 1 (store-layout store 6) 0)
    (call-targets store call)))

;;; The answer

;; A byte for each label, 1 if it was reached; and the procedures and the sites of each operator.
(define (answer store)
  (let* ((labels (vector-length (state-signatures (store-state store))))
         (reached (make-bytevector labels 0))
         (operators (store-layout store 4))
         (held (make-vector (vector-length operators) #f)))
    (do ((label (- labels 1) (- label 1))) ((< label 0))
      (unless (eq? (last-visit store label) never)
        (bytevector-u8-set! reached label 1)))
    (do ((i 0 (+ i 1))) ((= i (vector-length operators)))
      (let ((set (value store (vector-ref operators i))))
        (vector-set! held i (cons (set-procedures set) (set-sites set)))))
    (cons reached held)))
