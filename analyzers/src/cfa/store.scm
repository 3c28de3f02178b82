;;; The store of the 0-CFA, and all that changes it. Each change of a variable moves the clock on.
;;;
;;; The store is a vector: the clock; the horizon, before which a visit is out of date; the state; whether
;;; the horizon follows the clock; for each label the time of its last visit; the variables; and the calls.
;;;
;;;   layout    = #(signatures sites variables constants operators pool-writes data stop site-limit eager?)
;;;   signature = #(least most continuation parameters rest next)      by label
;;;   site      = #(low high offset): its fields from low to below high are the variables at offset + field

(define entry-label 4)

;; What stands for the time of a label's last visit while that visit lasts.
(define being-walked -1)
(define wanted-again -2)

(define-record-type variable
  (make-variable set stamp readers loaded)
  variable?
  (set variable-set set-variable-set!)
  (stamp variable-stamp set-variable-stamp!)
  ;; For a field, the variables that follow it.
  (readers variable-readers set-variable-readers!)
  ;; For the result of a load, the sites whose field it follows.
  (loaded variable-loaded set-variable-loaded!))

(define-record-type call
  (make-call operator targets added)
  call?
  ;; What the operator held at the last visit, the clauses that those run, and the ones then new.
  (operator call-operator set-call-operator!)
  (targets call-targets set-call-targets!)
  (added call-added set-call-added!))

(define-record-type state
  (make-state layout signatures sites sets pooled)
  state?
  (layout state-layout)
  (signatures state-signatures)
  (sites state-sites)
  (sets state-sets)
  (pooled state-pooled))

(define (clock store) (vector-ref store 0))
(define (horizon store) (vector-ref store 1))
(define (store-state store) (vector-ref store 2))
(define (store-sets store) (state-sets (store-state store)))
(define (store-layout store index) (vector-ref (state-layout (store-state store)) index))
(define (signature store label) (vector-ref (state-signatures (store-state store)) label))
(define (site store number) (vector-ref (state-sites (store-state store)) number))

(define (make-store size layout)
  (let ((store (make-vector size 0))
        (sites (vector-ref layout 1)))
    (vector-set! store 0 1)
    (vector-set! store 2 (make-state layout (vector-ref layout 0) sites
                                     (make-sets size (vector-ref layout 8))
                                     (make-vector (vector-length sites) #f)))
    (vector-set! store 3 (vector-ref layout 9))
    (fill-store! store)
    store))

(define (fill-store! store)
  (let* ((sets (store-sets store))
         (empty (sets-empty sets))
         (first-variable (vector-length (state-signatures (store-state store))))
         (first-call (+ first-variable (store-layout store 2)))
         (constants (store-layout store 3))
         (pool (site store pool-site)))
    (do ((i first-variable (+ i 1))) ((= i first-call))
      (vector-set! store i (make-variable empty 0 '() '())))
    (do ((i first-call (+ i 1))) ((= i (vector-length store)))
      (vector-set! store i (make-call empty empty '())))
    ;; A variable, then a label or a negated site.
    (do ((i 0 (+ i 2))) ((= i (vector-length constants)))
      (let ((variable (vector-ref store (vector-ref constants i)))
            (value (vector-ref constants (+ i 1))))
        (set-variable-stamp! variable 1)
        (set-variable-set! variable (if (< value 0)
                                        (new-set sets '() (list (- value)))
                                        (new-set sets (list value) '())))))
    (do ((field 0 (+ field 1))) ((= field (vector-ref pool 1)))
      (follow! store (field-of store pool field) (pool-writes store field)))))

(define (tick! store)
  (let ((now (+ (clock store) 1)))
    (vector-set! store 0 now)
    (when (vector-ref store 3)
      (vector-set! store 1 now))
    now))

(define (start-round! store)
  (let ((now (tick! store)))
    (vector-set! store 1 now)
    now))

;; Whether the set's members are due a visit. Many calls have the same targets.
(define (stale-set! store set)
  (and (< (set-visited set) (horizon store))
       (begin (set-set-visited! set (clock store)) #t)))

;;; Variables

(define (join! store target source)
  (let ((old (variable-set target))
        (more (variable-set source)))
    (cond ((eq? old more))
          ((eq? (variable-stamp target) 0)
           (unless (eq? (variable-stamp source) 0)
             (change! store target more)))
          (else
           (let ((new (union (store-sets store) old more)))
             (unless (eq? new old)
               (change! store target new))
             (when (pool? (set-sites new))
               (pool-set! store old)
               (pool-set! store more)))))))

(define (change! store variable set)
  (set-variable-set! variable set)
  (set-variable-stamp! variable (tick! store))
  (let loop ((readers (variable-readers variable)))
    (when (pair? readers)
      (join! store (car readers) variable)
      (loop (cdr readers)))))

(define (follow! store reader field)
  (set-variable-readers! field (cons reader (variable-readers field)))
  (join! store reader field))

;;; Fields

(define (has-field? site field)
  (and (<= (vector-ref site 0) field) (< field (vector-ref site 1))))

(define (field-of store site field)
  (vector-ref store (+ (vector-ref site 2) field)))

(define (pool-writes store field)
  (vector-ref store (+ (store-layout store 5) field)))

(define (load! store target object field)
  (let ((sites (set-sites (variable-set object)))
        (loaded (variable-loaded target)))
    (set-variable-loaded! target sites)
    (let loop ((new (difference sites loaded)))
      (when (pair? new)
        (let ((site (site store (car new))))
          (when (has-field? site field)
            (follow! store target (field-of store site field))))
        (loop (cdr new))))))

(define (store! store object field source)
  (let ((sites (set-sites (variable-set object))))
    (if (pool? sites)
        (join! store (pool-writes store field) source)
        (let loop ((sites sites))
          (when (pair? sites)
            (let ((site (site store (car sites))))
              (when (has-field? site field)
                (join! store (field-of store site field) source)))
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
                (follow! store (field-of store pool field) (field-of store site field))
                (follow! store (field-of store site field) (pool-writes store field)))))
          (loop (cdr sites)))))))

;;; Calls

;; Brings the call's targets up to date with its operator. It passes from `least` to `most` arguments.
(define (resolve! store call operator least most)
  (let* ((set (variable-set operator))
         (new (difference (set-procedures set) (set-procedures (call-operator call))))
         (added (clauses store new least most)))
    (cond ((and (eq? added new) (eq? (call-targets call) (call-operator call)))
           (set-call-targets! call set))
          ((pair? added)
           (set-call-targets! call (intern (store-sets store) (merge (set-procedures (call-targets call)) added) '()))))
    (set-call-operator! call set)
    (set-call-added! call added)))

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

;; The targets that have not yet seen all of `source`.
(define (due call source since)
  (if (changed? source since) (set-procedures (call-targets call)) (call-added call)))

;; Position 0 is the continuation.
(define (pass! store call position source since)
  (let loop ((labels (due call source since)))
    (when (pair? labels)
      (let ((signature (signature store (car labels))))
        (cond ((<= position (vector-ref signature 3))
               (join! store (vector-ref store (+ (vector-ref signature 2) position)) source))
              ((vector-ref signature 4)
               => (lambda (rest) (join! store (vector-ref store rest) source)))))
      (loop (cdr labels)))))

;; Passes `source` at every position from `first` on.
(define (spread! store call first source since)
  (let loop ((labels (due call source since)))
    (when (pair? labels)
      (let ((signature (signature store (car labels))))
        (do ((position first (+ position 1))) ((> position (vector-ref signature 3)))
          (join! store (vector-ref store (+ (vector-ref signature 2) position)) source))
        (when (vector-ref signature 4)
          (join! store (vector-ref store (vector-ref signature 4)) source)))
      (loop (cdr labels)))))

;; Passes data to every clause of the procedures in the variable `root`, and gives those clauses.
(define (call-root! store root)
  (let* ((empty (sets-empty (store-sets store)))
         (call (make-call empty empty '())))
    (resolve! store call (vector-ref store root) 0 (vector-length store))
    (pass! store call 0 (vector-ref store (store-layout store 7)) 0)
    (spread! store call 1 (vector-ref store (store-layout store 6)) 0)
    (call-targets call)))

;;; The answer

;; A byte for each label, 1 if it was reached; and the procedures and the sites of each operator.
(define (answer store)
  (let* ((labels (vector-length (state-signatures (store-state store))))
         (reached (make-bytevector labels 0))
         (operators (store-layout store 4))
         (held (make-vector (vector-length operators) #f)))
    (do ((label entry-label (+ label 1))) ((= label labels))
      (unless (eq? (vector-ref store label) 0)
        (bytevector-u8-set! reached label 1)))
    (do ((i 0 (+ i 1))) ((= i (vector-length operators)))
      (let ((set (variable-set (vector-ref store (vector-ref operators i)))))
        (vector-set! held i (cons (set-procedures set) (set-sites set)))))
    (cons reached held)))
